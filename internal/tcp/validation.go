package tcp

import (
	"github.com/subtcp/subtcp/cc"
	"github.com/subtcp/subtcp/pacing"
)

// windowUsage keeps the window honest (RFC 2861): it grows only while it is
// filled, and decays while it is not, because the path has not been asked
// whether it can carry the rest.
type windowUsage struct {
	lastSent pacing.Time
	// filledTo is SND.NXT when the window was last full.
	filledTo pos
	// since is when it was last full or last decayed, and peak the most that
	// has been in flight after that.
	since pacing.Time
	peak  int
}

// noteUsage is called after each transmission.
func (c *Conn) noteUsage(now pacing.Time) {
	u := &c.usage
	u.lastSent, u.peak = now, max(u.peak, c.inFlight())
	switch {
	case c.balance() < c.segments(1) || c.recovery.holdsBack():
		u.filledTo = c.snd.nxt
	case now.Sub(u.since) >= c.baseRTO():
		c.decayTo((c.congestion.window + cc.Bytes(u.peak)) / 2)
	default:
		return
	}
	u.since, u.peak = now, 0
}

// restartAfterIdle halves the window for each RTO in which nothing was sent.
func (c *Conn) restartAfterIdle(now pacing.Time) {
	if c.board.len() > 0 {
		return
	}
	if halvings := now.Sub(c.usage.lastSent) / c.baseRTO(); halvings > 0 {
		c.decayTo(c.congestion.window >> halvings)
		c.usage.since, c.usage.peak = now, 0
	}
}

// decayTo never goes below the initial window, so the pacer's own waits, long
// as they may be, do not count as idleness.
func (c *Conn) decayTo(w cc.Window) {
	g := &c.congestion
	if w = max(w, c.initialWindow()); w < g.window {
		g.window, g.threshold = w, max(g.threshold, g.window/4*3)
	}
}
