package tcp

import "gvisor.dev/gvisor/pkg/tcpip/header"

const (
	// firstPacketCount is not zero, so that a path that clears the field shows
	// itself. The same goes for the counts of ECT bytes (RFC 9768 §3.2.1).
	firstPacketCount ace    = 5
	firstECTCount    uint32 = 1

	// optionTrial is more ACKs than a peer's first flight draws. If so many
	// carry the option and nothing is sent twice, the path lets it pass.
	optionTrial = 64
)

// markCounter is the data receiver of AccECN (RFC 9768 §3.2).
type markCounter struct {
	packets    ace            // r.cep
	bytes      [CE + 1]uint32 // r.e1b, r.e0b and r.ceb, by codepoint
	unreported int            // marks since the last ACK
	lastMarked bool

	// synField is the ECN field of the peer's latest SYN or SYN-ACK. If
	// owesSynField is set, the next bare ACK reports it in place of the count.
	synField     Codepoint
	owesSynField bool

	optionsSent   int // up to optionTrial
	optionBlocked bool
}

func newMarkCounter() markCounter {
	return markCounter{packets: firstPacketCount, bytes: [...]uint32{ECT1: firstECTCount, ECT0: firstECTCount, CE: 0}}
}

// onSynAck counts one mark at most, however many SYN-ACKs come (§3.2.2.2).
func (m *markCounter) onSynAck(field Codepoint) {
	m.synField, m.owesSynField = field, true
	if field == CE && m.packets == firstPacketCount {
		m.packets++
	}
}

// countMarks counts an arriving segment, and calls for an ACK when marks begin
// and before the count can go round (§3.2.2.5.1).
func (c *Conn) countMarks(seg *Segment) {
	m := &c.ecn.received
	marked, hasData := seg.ECN == CE, len(seg.Payload) > 0
	began := marked && !m.lastMarked
	m.bytes[seg.ECN] += uint32(len(seg.Payload))
	m.lastMarked, m.owesSynField = marked, false
	if !marked {
		return
	}
	c.count(MarkReceived)
	// An offload may have merged several packets into the segment.
	packets := max(packetsIn(len(seg.Payload), c.path.ceiling), 1)
	m.packets += ace(packets)
	m.unreported += packets

	// With no data to acknowledge it takes three, so that marked ACKs of ACKs die out.
	enough := 3
	if hasData || c.acks.last < c.rcv.nxt {
		enough = 2
	}
	c.acks.due = c.acks.due || m.unreported >= enough || began && hasData && !c.config.LazyAcks
}

func packetsIn(bytes, mss int) int { return (bytes + mss - 1) / mss }

// needsBareAck reports whether there is something to say that data cannot carry.
func (m *markCounter) needsBareAck() bool { return m.owesSynField || m.unreported >= aceCycle }

func (m *markCounter) report(seg *Segment) {
	seg.setACE(m.packets)
	m.unreported = 0
}

// completeBareAck adds what only a segment without data can carry.
func (m *markCounter) completeBareAck(seg *Segment, repeated bool) {
	if m.owesSynField && seg.SACKCount == 0 {
		seg.setACE(arrivedAs[m.synField])
	}
	m.owesSynField = false
	m.tryOption(seg, repeated)
}

// tryOption adds the option, unless seg repeats an earlier answer. That one
// may have met a middlebox that drops whatever has the option (§3.2.3.2.2).
func (m *markCounter) tryOption(seg *Segment, repeated bool) {
	if repeated {
		m.suspectOption()
	} else {
		m.addOption(seg)
	}
}

func (m *markCounter) suspectOption() { m.optionBlocked = m.optionsSent < optionTrial }

// addOption leaves out a count of ECT bytes that has never changed, and the
// whole option if SACK blocks have taken its room (§3.2.3.3).
func (m *markCounter) addOption(seg *Segment) {
	if m.optionBlocked {
		return
	}
	option := ByteCounts{Fields: 2, ECT1First: m.bytes[ECT1] != firstECTCount}
	if option.ECT1First && m.bytes[ECT0] != firstECTCount {
		option.Fields++
	}
	for i, codepoint := range option.order() {
		if i < int(option.Fields) {
			option.Counts[i] = m.bytes[codepoint] % byteCountCycle
		}
	}
	if seg.HeaderSize()+option.size() <= header.TCPHeaderMaximumSize {
		seg.ByteCounts = option
		m.optionsSent = min(m.optionsSent+1, optionTrial)
	}
}
