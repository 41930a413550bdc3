package tcp

import (
	"slices"

	"github.com/google/btree"
	"gvisor.dev/gvisor/pkg/tcpip/header"
)

// maxIslands limits the runs of out-of-order data. Their bytes are limited by
// the receive window, as they lie in the receive buffer.
const maxIslands = 4096

// reassembly knows which data past RCV.NXT has arrived, and reports it
// (RFC 2018, RFC 2883). We never discard what we have reported.
type reassembly struct {
	islands *btree.BTreeG[span] // nil until the first hole; no two touch
	end     pos                 // of the furthest island so far
	// recent holds a position in each of the islands that changed last, newest first.
	recent [maxSACKBlocks]pos
	// duplicate, if not empty, arrived twice and has not been reported.
	duplicate span
}

func (r *reassembly) hasHoles() bool { return r.islands != nil && r.islands.Len() > 0 }

func (r *reassembly) hasReport() bool { return r.hasHoles() || r.duplicate.size() > 0 }

// islandBefore returns the last island that starts at or before p.
func (r *reassembly) islandBefore(p pos) (island span, ok bool) {
	r.islands.DescendLessOrEqual(span{start: p}, func(s span) bool {
		island, ok = s, true
		return false
	})
	return island, ok
}

// add records out-of-order data, unless that would make too many islands.
func (r *reassembly) add(data span) bool {
	if r.islands == nil {
		r.islands = btree.NewG(16, func(a, b span) bool { return a.start < b.start })
	}
	merged := data
	for {
		island, ok := r.islandBefore(merged.end)
		if !ok || island.end < merged.start {
			break
		}
		if island.overlaps(data) {
			r.duplicate = span{max(island.start, data.start), min(island.end, data.end)}
		}
		r.islands.Delete(island)
		merged = span{min(island.start, merged.start), max(island.end, merged.end)}
	}
	if r.islands.Len() >= maxIslands {
		return false
	}
	r.islands.ReplaceOrInsert(merged)
	r.end = max(r.end, merged.end)

	earlier := r.recent
	others := slices.DeleteFunc(earlier[:], func(p pos) bool { return merged.start <= p && p < merged.end })
	r.recent = [maxSACKBlocks]pos{data.start}
	copy(r.recent[1:], others)
	return true
}

// advance returns RCV.NXT given that everything before p has arrived.
func (r *reassembly) advance(p pos) pos {
	for r.hasHoles() {
		first, _ := r.islands.Min()
		if first.start > p {
			break
		}
		r.islands.DeleteMin()
		p = max(p, first.end)
	}
	return p
}

// addSACKBlocks reports a duplicate first, then the islands that changed last.
func (c *Conn) addSACKBlocks(seg *Segment) {
	r := &c.reassembly
	duplicate := r.duplicate
	r.duplicate = span{}
	if !c.sackOK {
		return
	}
	room := maxSACKBlocks
	if seg.HasTimestamps {
		room--
	}
	report := func(s span) {
		if s.size() > 0 && seg.SACKCount < room {
			seg.SACK[seg.SACKCount] = header.SACKBlock{Start: c.rcv.irs.seq(s.start), End: c.rcv.irs.seq(s.end)}
			seg.SACKCount++
		}
	}
	report(duplicate)
	for _, p := range r.recent {
		if p > c.rcv.nxt {
			island, _ := r.islandBefore(p)
			report(c.withFin(island))
		}
	}
	if fin := c.rcv.fin; fin != unknown && fin > max(c.rcv.nxt, r.end) {
		report(c.withFin(span{fin, fin}))
	}
	if seg.SACKCount == 0 && r.hasHoles() {
		first, _ := r.islands.Min()
		report(c.withFin(first))
	}
}

// withFin extends s over the peer's FIN if that comes next. The sender counts a
// segment as sacked only if all of it is.
func (c *Conn) withFin(s span) span {
	if s.end == c.rcv.fin {
		s.end++
	}
	return s
}
