package tcp

import (
	"time"

	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/seqnum"

	"github.com/subtcp/subtcp/pacing"
)

// ResetFor returns the answer to a segment that belongs to no connection
// (RFC 9293 §3.10.7.1). A reset is never answered.
func ResetFor(seg *Segment) (reply Segment, ok bool) {
	switch {
	case seg.Has(RST):
		return Segment{}, false
	case seg.Has(ACK):
		return Segment{Seq: seg.Ack, Flags: RST}, true
	default:
		return Segment{Ack: seg.Seq.Add(seqnum.Size(seg.length())), Flags: RST | ACK}, true
	}
}

// pendingReset is a reset that Emit has yet to send, if its flags are set.
type pendingReset struct {
	seq, ack seqnum.Value
	flags    header.TCPFlags
}

func (c *Conn) resetInReplyTo(seg *Segment) {
	if reply, ok := ResetFor(seg); ok {
		c.reset = pendingReset{reply.Seq, reply.Ack, reply.Flags}
	}
}

// resetPeer ends the connection with err, and tells the peer if it still cares.
func (c *Conn) resetPeer(err error) {
	if c.state.Open() || c.state == SynReceived {
		c.reset = pendingReset{c.snd.iss.seq(c.acceptablePos()), c.rcv.irs.seq(c.rcv.nxt), RST | ACK}
	}
	c.finish(err)
}

func (c *Conn) emitReset(seg *Segment) bool {
	if c.reset.flags == 0 {
		return false
	}
	*seg = Segment{Seq: c.reset.seq, Ack: c.reset.ack, Flags: c.reset.flags}
	c.reset = pendingReset{}
	return true
}

// receiveReset believes only a reset at exactly RCV.NXT (RFC 5961 §3.2), and
// none in TIME-WAIT (RFC 1337).
func (c *Conn) receiveReset(now pacing.Time, seg *Segment) {
	seq := c.rcv.irs.pos(seg.Seq, c.rcv.nxt)
	switch {
	case c.state == TimeWait || seq < c.rcv.nxt || seq > c.rcv.edge:
	case seq != c.rcv.nxt:
		c.challenge(now)
	case c.state == SynReceived:
		c.finish(ErrRefused)
	default:
		c.finish(ErrReset)
	}
}

// challengesPerSecond limits the answers to suspect segments (RFC 5961 §7).
// Each connection counts for itself: a shared count would tell an attacker
// whether a guess had hit another connection.
const challengesPerSecond = 10

type challengeBudget struct {
	renewAt pacing.Time
	left    int
}

func (b *challengeBudget) take(now pacing.Time) bool {
	if now >= b.renewAt {
		*b = challengeBudget{now.Add(time.Second), challengesPerSecond}
	}
	b.left--
	return b.left >= 0
}

// challenge sends an ACK, which tells a true peer where we stand and tells a
// blind attacker nothing.
func (c *Conn) challenge(now pacing.Time) {
	if c.challenges.take(now) {
		c.acks.due = true
	}
}
