package tcp

import (
	"cmp"
	"slices"
	"sort"

	"github.com/subtcp/subtcp/pacing"
)

// maxUnacked limits the segments on the scoreboard, and so the SACK state.
const maxUnacked = 1 << 15

// order counts transmissions. Unlike the clock, it never gives two the same value.
type order int64

// fate is what we believe has become of a segment.
type fate uint8

const (
	inFlight fate = iota
	lost
	sacked
)

// record is a segment that has not been acknowledged cumulatively.
type record struct {
	span
	// sentAt and order are those of the latest transmission.
	sentAt pacing.Time
	order  order
	// prev and next link the record into the list for its fate. A sacked record
	// is in no list; every record from it up to next is sacked too.
	prev, next index
	fate       fate
	resent     bool
}

// none ends a list.
const none index = -1

// list is the records that share a fate.
type list struct {
	first, last index
	bytes       int
}

// scoreboard holds a record of each unacknowledged segment. An ACK costs one
// search for each SACK block and a step for each segment whose fate it
// changes, however many holes there are.
type scoreboard struct {
	ring[record]      // by position
	flight       list // oldest transmission first
	lost         list // next to be repaired first
	sackedCount  int
	lastOrder    order
}

func (b *scoreboard) clear() {
	empty := list{first: none, last: none}
	*b = scoreboard{flight: empty, lost: empty, lastOrder: b.lastOrder}
}

func (b *scoreboard) add(now pacing.Time, s span) {
	b.lastOrder++
	b.link(&b.flight, b.push(record{span: s, sentAt: now, order: b.lastOrder}), none)
}

// addRun is add for each size bytes of run.
func (b *scoreboard) addRun(now pacing.Time, run span, size int) {
	b.add(now, span{run.start, run.start + pos(size)})
	b.reserve(run.size() / size)
	for start := run.start + pos(size); start < run.end; start += pos(size) {
		b.lastOrder++
		b.at(b.end - 1).next = b.end
		r := b.at(b.end)
		r.span, r.sentAt, r.order = span{start, start + pos(size)}, now, b.lastOrder
		r.prev, r.next, r.fate, r.resent = b.end-1, none, inFlight, false
		b.end++
	}
	b.flight.last = b.end - 1
	b.flight.bytes += run.size() - size
}

func (b *scoreboard) resend(now pacing.Time, i index) {
	b.unlink(i)
	b.lastOrder++
	r := b.at(i)
	r.sentAt, r.order, r.fate, r.resent = now, b.lastOrder, inFlight, true
	b.link(&b.flight, i, none)
}

// firstToRepair prefers the segment at SND.UNA, which any open window admits.
func (b *scoreboard) firstToRepair() index {
	if b.len() > 0 && b.at(b.first).fate == lost {
		return b.first
	}
	return b.lost.first
}

// markLost puts a segment that is lost for the second time ahead of those
// lost once, as the receiver has waited longer for it.
func (b *scoreboard) markLost(i index) {
	b.unlink(i)
	r := b.at(i)
	r.fate = lost
	if r.resent {
		b.link(&b.lost, i, b.lost.first)
	} else {
		b.link(&b.lost, i, none)
	}
}

// loseAll marks as lost every segment that is not sacked. If the first one is
// sacked, the receiver has discarded what it reported (RFC 2018 §8), and no
// SACK counts.
func (b *scoreboard) loseAll() {
	reneged := b.len() > 0 && b.at(b.first).fate == sacked
	for i := b.first; i < b.end; i++ {
		if r := b.at(i); r.fate != sacked || reneged {
			b.unlink(i)
			r.fate = lost
			b.link(&b.lost, i, none)
		}
	}
}

// forgiveAll puts the lost segments back in flight.
func (b *scoreboard) forgiveAll() {
	for i := b.lost.last; i != none; i = b.lost.last {
		b.unlink(i)
		b.at(i).fate = inFlight
		b.link(&b.flight, i, b.flight.first)
	}
}

// dropRun removes the first segments if they arrived in order at the first try,
// and ack also covers a next one like them, which says all that they could.
func (b *scoreboard) dropRun(ack pos) (segments, bytes int) {
	if b.len() == 0 || b.flight.first != b.first || b.at(b.first).resent {
		return 0, 0
	}
	i := b.first
	for b.at(i).next == i+1 && b.at(i+1).end <= ack && !b.at(i+1).resent {
		i++
	}
	segments, bytes = int(i-b.first), int(b.at(i).start-b.at(b.first).start)
	b.first, b.flight.first, b.at(i).prev = i, i, none
	b.flight.bytes -= bytes
	return segments, bytes
}

// acknowledge removes everything before ack, and passes to delivered whatever
// was not sacked before.
func (b *scoreboard) acknowledge(ack pos, delivered func(record)) {
	for b.len() > 0 && b.at(b.first).start < ack {
		r := b.at(b.first)
		covered := *r
		covered.end = min(r.end, ack)
		if r.fate != sacked {
			delivered(covered)
		}
		if r.end > ack {
			if r.fate != sacked {
				b.listOf(r).bytes -= covered.size()
			}
			r.start = ack
			return
		}
		b.unlink(b.first)
		b.pop()
	}
}

// sack marks the segments that lie wholly in block, and passes to delivered
// those for which that is news.
func (b *scoreboard) sack(block span, delivered func(record)) {
	offset := sort.Search(b.len(), func(n int) bool { return b.at(b.first+index(n)).start >= block.start })
	for i := b.skipSacked(b.first + index(offset)); i < b.end && b.at(i).end <= block.end; i = b.skipSacked(i) {
		r := b.at(i)
		delivered(*r)
		b.unlink(i)
		r.fate, r.next = sacked, i+1
		b.sackedCount++
	}
}

// skipSacked returns the first record from i on that is not sacked, and
// shortens the way there for the ACKs that will repeat the same block.
func (b *scoreboard) skipSacked(i index) index {
	end := i
	for end < b.end && b.at(end).fate == sacked {
		end = b.at(end).next
	}
	for i < end {
		r := b.at(i)
		i, r.next = r.next, end
	}
	return end
}

// split cuts the segments to at most size bytes, and joins lost neighbours
// first so that repeated cuts leave no trail of scraps. It rebuilds the scoreboard,
// which is affordable only because the path MTU seldom falls.
func (b *scoreboard) split(size int) {
	old := b.ring
	b.clear()
	var flying []index
	for old.len() > 0 {
		whole := old.pop()
		for whole.fate == lost && old.len() > 0 && old.at(old.first).fate == lost {
			next := old.pop()
			whole.end, whole.resent = next.end, whole.resent || next.resent
		}
		for whole.size() > 0 {
			part := whole
			if whole.fate != sacked {
				part.end = min(whole.end, whole.start+pos(size))
			}
			whole.start = part.end
			switch i := b.push(part); part.fate {
			case inFlight:
				flying = append(flying, i)
			case lost:
				b.link(&b.lost, i, none)
			case sacked:
				b.at(i).next = i + 1
				b.sackedCount++
			}
		}
	}
	slices.SortStableFunc(flying, func(i, j index) int { return cmp.Compare(b.at(i).order, b.at(j).order) })
	for _, i := range flying {
		b.link(&b.flight, i, none)
	}
}

func (b *scoreboard) listOf(r *record) *list {
	if r.fate == lost {
		return &b.lost
	}
	return &b.flight
}

// link inserts record i into l ahead of next, or at the end if next is none.
func (b *scoreboard) link(l *list, i, next index) {
	r := b.at(i)
	r.prev, r.next = *b.backLink(l, next), next
	*b.forwardLink(l, r.prev), *b.backLink(l, next) = i, i
	l.bytes += r.size()
}

// unlink takes record i out of the accounts for its fate.
func (b *scoreboard) unlink(i index) {
	r := b.at(i)
	if r.fate == sacked {
		b.sackedCount--
		return
	}
	l := b.listOf(r)
	*b.forwardLink(l, r.prev), *b.backLink(l, r.next) = r.next, r.prev
	l.bytes -= r.size()
}

func (b *scoreboard) forwardLink(l *list, i index) *index {
	if i == none {
		return &l.first
	}
	return &b.at(i).next
}

func (b *scoreboard) backLink(l *list, i index) *index {
	if i == none {
		return &l.last
	}
	return &b.at(i).prev
}
