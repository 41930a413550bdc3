package tcp

import (
	"gvisor.dev/gvisor/pkg/tcpip/seqnum"

	"github.com/subtcp/subtcp/pacing"
)

// YieldsTo reports whether c is in TIME-WAIT and syn is so clearly newer than
// anything of c's that it may open the four-tuple again (RFC 6191 §2).
func (c *Conn) YieldsTo(syn *Segment) bool {
	if c.state != TimeWait || !syn.IsOpening() {
		return false
	}
	if syn.HasTimestamps && !c.config.NoTimestamps {
		if !c.timestamps.enabled {
			return true
		}
		if syn.TSVal != c.timestamps.recent {
			return timestampBefore(c.timestamps.recent, syn.TSVal)
		}
	}
	return c.rcv.irs.pos(syn.Seq, c.rcv.nxt) >= c.rcv.nxt
}

// Redialable reports whether c is in TIME-WAIT and we may open its four-tuple
// again. That needs timestamps, and a tick of their clock since c's last data
// or FIN, so that PAWS can tell the two connections' segments apart.
func (c *Conn) Redialable(now pacing.Time) bool {
	return c.state == TimeWait && c.timestamps.enabled &&
		c.timestampAt(now) != c.timestampAt(c.usage.lastSent)
}

// SuccessorISS returns an initial sequence number for the next connection on
// c's four-tuple, past any that c used (RFC 9293 §3.6.1).
func (c *Conn) SuccessorISS() seqnum.Value { return c.snd.iss.seq(c.snd.nxt + 1<<16) }

// Dismiss ends TIME-WAIT early. Data that has not been read is kept.
func (c *Conn) Dismiss() {
	if c.state == TimeWait {
		c.finish(nil)
	}
}
