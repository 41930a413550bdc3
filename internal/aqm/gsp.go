package aqm

import (
	"fmt"
	"time"

	"github.com/subtcp/subtcp/pacing"
)

// GSP is Global Synchronization Protection in its delay-based, adaptive form.
// While the queue's delay is above a threshold it signals one packet, and then
// holds off for an interval so that the signal can take effect. The interval
// shrinks for as long as that fails to bring the queue down.
//
// Section numbers refer to the Internet-Draft that defines GSP.
type GSP struct {
	// Threshold is the queue delay above which packets are signalled.
	Threshold time.Duration
	// Interval is the longest hold-off. About two round trips is right.
	Interval time.Duration
	// Tau is the excess time above the threshold that halves the interval.
	Tau time.Duration
}

// Validate implements Policy.
func (g GSP) Validate() error {
	if g.Threshold <= 0 || g.Interval <= 0 || g.Tau <= 0 {
		return fmt.Errorf("queue manager %v: give every parameter a time above zero", g)
	}
	return nil
}

// NewManager implements Policy.
func (g GSP) NewManager() Manager { return &gspManager{policy: g} }

func (g GSP) String() string {
	return fmt.Sprintf("gsp:threshold=%v,interval=%v,tau=%v", g.Threshold, g.Interval, g.Tau)
}

// maxCumTime is the sanity limit of §4.2. It bounds how long an overload is
// remembered.
const maxCumTime = 2 * time.Minute

// overflowState follows the queue through the aftermath of a full buffer. The
// losses make many flows back off at once, and the lull that follows must not
// be read as a sign that the interval is short enough (§4.2).
type overflowState uint8

const (
	stateClear    overflowState = iota // time below the threshold counts
	stateOverflow                      // the buffer has overflowed, and not yet emptied
	stateDrain                         // it has emptied, and not yet refilled to the threshold
)

type gspManager struct {
	policy GSP
	state  overflowState
	// above is set while packets wait, and the last to leave had waited longer
	// than the threshold (§5.2).
	above bool
	// cumTime is twice the time spent above the threshold less the time spent
	// below it, up to accountedTo.
	cumTime     time.Duration
	accountedTo pacing.Time
	// expiry ends the hold-off.
	expiry pacing.Time
}

func (m *gspManager) OnArrival(a Arrival) Verdict {
	m.account(a.Now)
	if a.Overflows {
		m.state = stateOverflow
		return Drop
	}
	if !m.above || a.Now < m.expiry {
		return Pass
	}
	m.expiry = a.Now.Add(m.interval())
	return signal(a.ECN)
}

// OnDeparture only takes the measurement. The draft looks at the queue when a
// packet arrives; since the delay changes only here, looking here as well makes
// the times above and below the threshold exact.
func (m *gspManager) OnDeparture(d Departure) Verdict {
	m.account(d.Now)
	empty := d.Backlog.Packets == 0
	m.above = !empty && d.Sojourn > m.policy.Threshold
	switch {
	case m.state == stateOverflow && empty:
		m.state = stateDrain
	case m.state == stateDrain && m.above:
		m.state = stateClear
	}
	return Pass
}

// account brings cumTime up to now.
func (m *gspManager) account(now pacing.Time) {
	elapsed := now.Sub(m.accountedTo)
	m.accountedTo = now
	switch {
	case m.above:
		m.cumTime = min(m.cumTime+2*elapsed, maxCumTime)
	case m.state == stateClear:
		m.cumTime = max(m.cumTime-elapsed, 0)
	}
}

func (m *gspManager) interval() time.Duration {
	return time.Duration(float64(m.policy.Interval) / (1 + float64(m.cumTime)/float64(m.policy.Tau)))
}
