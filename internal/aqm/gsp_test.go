package aqm

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/subtcp/subtcp/internal/units"
	"github.com/subtcp/subtcp/pacing"
)

const ms = time.Millisecond

var testPolicy = GSP{Threshold: units.QueueTime(2 * ms), Interval: 4 * ms, Tau: 20 * ms}

// gspScript plays a queue's events to a manager.
type gspScript struct{ *gspManager }

func newGSP() gspScript { return gspScript{testPolicy.NewManager(Queue{}).(*gspManager)} }

func (s gspScript) arrive(at time.Duration, ecn ECN) Verdict {
	return s.OnArrival(Arrival{Now: pacing.Time(at), ECN: ecn})
}

func (s gspScript) overflow(at time.Duration) Verdict {
	return s.OnArrival(Arrival{Now: pacing.Time(at), ECN: ECT0, Overflows: true})
}

func (s gspScript) depart(at, sojourn time.Duration, left int) {
	s.OnDeparture(Departure{Now: pacing.Time(at), Sojourn: sojourn, Backlog: Backlog{Packets: left}})
}

func TestGSPIsSilentUpToTheThreshold(t *testing.T) {
	g := newGSP()
	g.depart(10*ms, 2*ms, 5)
	assert.Equal(t, Pass, g.arrive(11*ms, ECT0))
}

func TestGSPIsSilentOnceTheQueueIsEmpty(t *testing.T) {
	g := newGSP()
	g.depart(10*ms, 9*ms, 0)
	assert.Equal(t, Pass, g.arrive(11*ms, ECT0))
}

func TestGSPMarksWhatItCanAndDropsTheRest(t *testing.T) {
	for ecn, want := range map[ECN]Verdict{NotECT: Drop, ECT0: Mark, ECT1: Mark, CE: Mark} {
		g := newGSP()
		g.depart(10*ms, 3*ms, 5)
		assert.Equal(t, want, g.arrive(10*ms, ecn), "codepoint %02b", ecn)
	}
}

func TestGSPHoldsOffAfterASignal(t *testing.T) {
	g := newGSP()
	g.depart(10*ms, 3*ms, 5)
	assert.Equal(t, Mark, g.arrive(10*ms, ECT0))
	assert.Equal(t, Pass, g.arrive(14*ms-1, ECT0))
	assert.Equal(t, Mark, g.arrive(14*ms, ECT0))
}

func TestGSPIntervalShrinksTwiceAsFastAsItRecovers(t *testing.T) {
	g := newGSP()
	g.depart(100*ms, 3*ms, 5)
	assert.Equal(t, 4*ms, g.interval(), "time below the threshold earns no credit")
	g.depart(130*ms, 1*ms, 5)
	assert.Equal(t, 1*ms, g.interval())
	g.arrive(170*ms, ECT0)
	assert.Equal(t, 2*ms, g.interval())
	g.arrive(190*ms, ECT0)
	assert.Equal(t, 4*ms, g.interval())
}

func TestGSPKeepsItsIntervalThroughTheLullAfterAnOverflow(t *testing.T) {
	g := newGSP()
	g.depart(0, 3*ms, 5)
	assert.Equal(t, Drop, g.overflow(20*ms))
	g.depart(30*ms, 1*ms, 5)
	assert.Equal(t, stateOverflow, g.state)

	g.depart(100*ms, 1*ms, 0)
	assert.Equal(t, stateDrain, g.state)

	g.depart(900*ms, 3*ms, 5)
	assert.Equal(t, stateClear, g.state)
	assert.Equal(t, 1*ms, g.interval())

	g.depart(900*ms, 1*ms, 5)
	g.arrive(960*ms, ECT0)
	assert.Equal(t, 4*ms, g.interval())
}

func TestGSPForgetsALongOverload(t *testing.T) {
	g := newGSP()
	g.depart(0, 3*ms, 5)
	g.depart(time.Hour, 0, 0)
	g.arrive(time.Hour+maxCumTime, ECT0)
	assert.Equal(t, 4*ms, g.interval())
}

func TestGSPNeedsEveryParameter(t *testing.T) {
	assert.NoError(t, testPolicy.Validate())
	assert.ErrorContains(t, GSP{Threshold: units.QueueTime(2 * ms), Interval: 4 * ms}.Validate(), "gsp: tau is 0s")
}
