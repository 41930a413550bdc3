package tcp

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/subtcp/subtcp/cc"
	"github.com/subtcp/subtcp/pacing"
)

// besieged returns a pair whose client has more to send than it ever will, on
// a path that marks all of it.
func besieged(t *testing.T) *pair {
	t.Helper()
	p := newPair(t, 10*ms)
	p.client().toWrite = 1 << 30
	p.meddle = func(s *transit) {
		if s.ECN != NotECT {
			s.ECN = CE
		}
	}
	return p
}

// reach dials, and runs until the client's search for rivals is as wanted.
func (p *pair) reach(wanted func(*rivals) bool) *end {
	e := p.client()
	p.dial(e)
	require.True(p.t, p.runUntil(func() bool { return wanted(&e.rivals) }, time.Minute))
	return e
}

func atFullPush(r *rivals) bool     { return r.trial.running() && r.trial.window == 2*r.trial.segment }
func competing(r *rivals) bool      { return r.competing }
func easingToStay(r *rivals) bool   { return r.competing && r.trial.running() }
func (p *pair) run(d time.Duration) { p.runUntil(func() bool { return false }, d) }

func TestSenderThatMayNoLongerCompeteStandsDown(t *testing.T) {
	for state, reached := range map[string]func(*rivals) bool{"pushing": atFullPush, "competing": competing, "easing": easingToStay} {
		for cause, change := range map[string]func(*end){
			"background": func(e *end) { e.SetController(cc.NewLEDBAT) },
			"L4S":        func(e *end) { e.SetController(cc.NewPrague) },
			"no ECT":     func(e *end) { e.ecn.capable = false },
		} {
			p := besieged(t)
			p.client().config.Controller = askingForAccECN(cc.NewReno)
			e := p.reach(reached)
			change(e)
			p.run(15 * ms)
			assert.False(t, e.rivals.active(), "%s, then %s", state, cause)
			if state == "pushing" {
				assert.Less(t, e.congestion.window, e.segments(1)/2, "%s keeps the trial's window", cause)
			}
		}
	}
}

func TestTrialEndsWhenTheSegmentSizeChanges(t *testing.T) {
	for state, reached := range map[string]func(*rivals) bool{"pushing": atFullPush, "easing": easingToStay} {
		p := besieged(t)
		p.client().config.MSS, p.server().config.MSS = 8960, 8960
		e := p.reach(reached)
		e.path.restart(1000, 1000) // as when ICMP comes too late to cost a repair
		p.run(30 * ms)
		assert.False(t, e.rivals.trial.running(), state)
	}
}

func TestUndoDoesNotBringBackATrialsWindow(t *testing.T) {
	c := established(t, withWindow(0.1))
	c.rivals.trial = trialToCompete(c.now, c.congestion.window, c.segments(1), c.segments(1), 10*ms)
	c.congestion.window = c.rivals.trial.window
	c.write(2 * mss)
	c.expect(0, segments(0, 1)...)
	c.receive(10*ms, ack(1).sack(at(1), at(2)))
	repairedAt, _ := c.next()
	c.receive(repairedAt+ms, ack(at(2)))
	require.False(t, c.rivals.trial.running())
	c.receive(repairedAt+10*ms, ack(at(2)).sack(at(0), at(1)))
	c.counted(Undone, 1)
	assert.InDelta(t, 0.1, c.congestion.window.Segments(mss), 0.01)
}

func TestRunOfMarksIsNoOlderThanItsConnection(t *testing.T) {
	for age, want := range map[time.Duration]bool{1500 * ms: false, 3 * time.Second: true} {
		p := besieged(t)
		p.delay, p.now = 10*ms, pacing.Time(2*trialPeriod-age)
		p.client().config.Controller = fixedWindow(0.09) // too slow to be suspicious without a long run
		p.dial(p.client())
		assert.Equal(t, want, p.runUntil(func() bool { return p.client().rivals.trial.running() }, age+trialGrace), "after %v", age)
	}
}
