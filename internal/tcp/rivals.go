package tcp

import (
	"time"

	"github.com/subtcp/subtcp/cc"
	"github.com/subtcp/subtcp/pacing"
)

const (
	// Trials begin when the wall clock shows a multiple of trialPeriod, so that
	// all senders hold them together. One whose next ACK comes later than
	// trialGrace after that has missed it.
	trialPeriod = 5 * time.Second
	trialGrace  = 500 * time.Millisecond
	// Those who compete hold theirs stayOffset later, when no other is pushing.
	stayOffset = 3750 * time.Millisecond

	// A sender suspects rivals if its segments are so far apart. A faster one
	// is not starved. Slower ones may be too many to push at once.
	leastStarved, mostStarved = 24 * time.Millisecond, 200 * time.Millisecond
	// It also does if it has had nothing but marks, so many and for so long.
	longRun, longRunTime = 8, 2 * time.Second

	// A sender with more segments than clearOfFloor has no need to compete.
	clearOfFloor = 4

	// After a loss the buffer may be full, and the RTT then shows nothing.
	quietAfterLoss = 2 * trialPeriod
)

// rivals finds out whether the queue is held by senders that stop at two
// segments. Beside those, one that obeys every mark is left with nothing, so it
// competes: it takes the standard floor and growth for as long as they stay.
//
// Marks and delays cannot tell a few rivals from a crowd of our own kind. They
// only raise a suspicion, and a trial decides.
type rivals struct {
	competing bool
	trial     *trial // nil between trials, as most connections never hold one
	nextTrial pacing.Time
	// No trial counts before quietUntil.
	quietUntil pacing.Time

	// run counts the marked ACKs since the last unmarked one, which came at runSince.
	run            int
	runSince       pacing.Time
	markedInPeriod bool
	queue          queueSpread
}

func (r *rivals) active() bool { return r.competing || r.trial.running() }

// queueSpread follows the mean of the queue delay, and its mean deviation.
type queueSpread struct{ mean, deviation time.Duration }

func (s *queueSpread) add(queue time.Duration) {
	const memory = 32
	s.mean += (queue - s.mean) / memory
	s.deviation += ((queue - s.mean).Abs() - s.deviation) / memory
}

// bounded reports whether the queue keeps near its mean, as it does when windows
// limit it. A large crowd of ours sends blind, so its delays are spread nearly
// exponentially, with a deviation of 0.74 of the mean. Trials would only hurt it.
func (s *queueSpread) bounded() bool { return s.deviation <= s.mean*8/15 }

// watchForRivals has the last word on the window after an ACK.
func (c *Conn) watchForRivals(now pacing.Time, f *feedback) {
	if !c.mayCompete() {
		c.standDown()
		return
	}
	if f.segments == 0 {
		return
	}
	r, g := &c.rivals, &c.congestion
	if c.recovery.repairing() || f.resentBytes > 0 {
		r.quietUntil = now.Add(quietAfterLoss)
	}
	if r.run++; !f.marked {
		r.run, r.runSince = 0, now
	}
	r.markedInPeriod = r.markedInPeriod || f.marked
	if !r.trial.running() {
		c.considerTrial(now)
	} else if now < r.quietUntil || r.trial.segment != c.segments(1) {
		c.endTrial(now, false) // a loss or a new MSS has spoilt it
	} else if found := r.trial.onAck(now, c.rtt.unheld, f.marked); found != undecided {
		c.endTrial(now, found == rivalsPresent)
	}
	if r.trial.running() {
		g.window, g.threshold = r.trial.window, r.trial.window
	}
}

// mayCompete needs marks to go by. L4S has a queue of its own, which a floor
// would spoil for all.
func (c *Conn) mayCompete() bool {
	traits := &c.congestion.traits
	return c.ecn.capable && !c.standard() && !c.config.NoCompeting && !c.usesL4S() && !traits.Background && !traits.WaitsForAck
}

func (c *Conn) considerTrial(now pacing.Time) {
	r, window := &c.rivals, c.congestion.window
	due := now >= r.nextTrial
	switch {
	case r.competing && window > c.segments(clearOfFloor):
		r.competing = !due
	case r.competing:
		// When rivals go, all who compete see it at once, whatever their clocks say.
		if due || c.rtt.unheld < c.rtt.typical*3/4 {
			r.trial = trialToStay(now, window, c.segments(1), c.rtt.unheld)
		}
	case due && now < r.nextTrial.Add(trialGrace) && now >= r.quietUntil:
		if usualRTT, suspicious := c.suspicion(now); suspicious {
			least := c.segments(1).Scale(int64(usualRTT), int64(mostStarved))
			r.trial = trialToCompete(r.nextTrial, window, least, c.segments(1), usualRTT)
			r.trial.mild = r.run < longRun
		}
	}
	if due {
		c.scheduleTrial(now)
	}
	r.queue.add(c.rtt.queue)
}

func (c *Conn) scheduleTrial(now pacing.Time) {
	wall := time.Duration(now) + c.config.WallClock
	if c.rivals.competing {
		wall += trialPeriod - stayOffset
	}
	c.rivals.markedInPeriod = false
	c.rivals.nextTrial = now.Add(trialPeriod - wall%trialPeriod)
}

// suspicion reports whether the sender seems starved, and at what round trip.
func (c *Conn) suspicion(now pacing.Time) (rtt time.Duration, suspicious bool) {
	r, window := &c.rivals, c.congestion.window
	gap := pacing.Interval(c.path.mss, window, c.rtt.forDelay())
	switch {
	case window >= c.segments(1)/2 || gap <= leastStarved:
		return 0, false
	case r.run >= longRun && now.Sub(max(r.runSince, c.opened)) >= longRunTime:
		return c.rtt.unheld, true
	case c.rtt.loneAcks == holdsAcks:
		return 0, false // it stalls a few rivals too, so that no push keeps them at their floor
	default:
		return c.rtt.typical, gap < mostStarved && r.markedInPeriod && r.queue.bounded()
	}
}

func (c *Conn) endTrial(now pacing.Time, compete bool) {
	r := &c.rivals
	if compete && !r.competing {
		c.count(RivalsFound)
	}
	r.competing = compete
	c.giveBackTrialWindow()
	r.trial = nil
	c.scheduleTrial(now)
}

// giveBackTrialWindow also keeps a later undo from restoring it.
func (c *Conn) giveBackTrialWindow() {
	g, u, before := &c.congestion, &c.undo, c.rivals.trial.before
	g.window = c.bounded(min(g.window, before))
	g.threshold = g.window
	u.window, u.threshold = min(u.window, before), min(u.threshold, before)
}

// standDown ends a trial, and competing, once the controller or the path rules
// them out.
func (c *Conn) standDown() {
	if c.rivals.trial.running() {
		c.giveBackTrialWindow()
	}
	c.rivals = rivals{}
}

// trialDeparture returns when a sender that marks have all but stopped must
// send, for the ACK to bring it to the next trial.
func (c *Conn) trialDeparture() pacing.Time {
	r := &c.rivals
	if r.run < longRun*3/4 || r.nextTrial <= max(c.usage.lastSent, r.quietUntil) {
		return pacing.Never
	}
	return r.nextTrial.Add(time.Duration(c.config.Seed % uint64(mostStarved))) // not all at once
}

// floor returns the least window that a signal may leave.
func (c *Conn) floor() cc.Window {
	if c.rivals.competing {
		return cc.Segments(cc.StandardMinWindow, c.path.mss)
	}
	return cc.Segments(c.config.MinWindow, c.path.mss)
}
