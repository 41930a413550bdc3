package tcp

import (
	"slices"

	"github.com/subtcp/subtcp/pacing"
)

// timer names one of a connection's deadlines. Timers that are due together
// fire in this order.
type timer int

const (
	giveUpTimer  timer = iota // the user timeout
	closingTimer              // FIN-WAIT-2 and TIME-WAIT
	reorderTimer
	retransmitTimer
	tailProbeTimer
	persistTimer
	keepaliveTimer
	ackTimer
	paceTimer
	trimTimer
	timerCount
)

type timers [timerCount]pacing.Time

func (t *timers) running(which timer) bool { return t[which] != pacing.Never }

func (t *timers) stop(which timer) { t[which] = pacing.Never }

func (t *timers) stopAll() {
	for which := range timerCount {
		t.stop(which)
	}
}

// Deadline returns when Emit must next be called if nothing else happens. It
// is valid once Emit has returned false.
func (c *Conn) Deadline() pacing.Time { return slices.Min(c.timers[:]) }

func (c *Conn) fireTimers(now pacing.Time) {
	for which := range timerCount {
		if c.timers[which] <= now {
			c.timers.stop(which)
			c.fire(now, which)
		}
	}
}

func (c *Conn) fire(now pacing.Time, which timer) {
	switch which {
	case giveUpTimer:
		c.giveUp()
	case closingTimer:
		c.onClosingTimer()
	case reorderTimer:
		c.onReorderTimer(now)
	case retransmitTimer:
		if c.state.Opening() {
			c.onHandshakeTimeout()
		} else {
			c.onTimeout(now)
		}
	case tailProbeTimer:
		c.tailProbe.due = true
	case persistTimer:
		c.onPersistTimer()
	case keepaliveTimer:
		c.onKeepaliveTimer(now)
	case ackTimer:
		c.acks.due = true
	case paceTimer:
		// Emit asks the pacer again.
	case trimTimer:
		c.trim()
	}
}
