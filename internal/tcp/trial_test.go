package tcp

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/subtcp/subtcp/cc"
	"github.com/subtcp/subtcp/pacing"
)

// path answers a window, in segments, with a round trip and whether it is marked.
type path func(window float64) (rtt time.Duration, marked bool)

// shared is a pipe of 14 segments, with a threshold at its brim, in which others
// have so many in flight and each of ours has the window.
func shared(others, ours float64) path {
	return func(window float64) (time.Duration, bool) {
		inFlight := others + ours*window
		return time.Duration(max(inFlight, 7) * float64(300*time.Microsecond)), inFlight > 14
	}
}

func (t *trial) on(p path) (finding, time.Duration) {
	for now := time.Duration(0); ; {
		window := t.window.Segments(mss)
		rtt, marked := p(window)
		now += time.Duration(float64(rtt) / window)
		if found := t.onAck(pacing.Time(now), rtt, marked); found != undecided {
			return found, now
		}
	}
}

func TestTrialTellsRivalsFromOurOwnKind(t *testing.T) {
	segment := cc.Bytes(mss)
	for _, c := range []struct {
		others, ours float64
		want         finding
	}{
		{12, 6, rivalsPresent}, {12, 20, rivalsPresent}, {96, 1, rivalsPresent},
		{0, 6, rivalsAbsent}, {0, 28, rivalsAbsent}, {0, 140, rivalsAbsent},
	} {
		p := shared(c.others, c.ours)
		usual, _ := p(0.1)
		found, took := trialToCompete(0, segment/10, 0, segment, usual).on(p)
		assert.Equal(t, c.want, found, "to compete: %+v", c)
		assert.Less(t, took, stayOffset, "it must be over before those who compete ease: %+v", c)

		usual, _ = p(2)
		found, _ = trialToStay(0, 2*segment, segment, usual).on(p)
		if c.others > 2*c.ours/3 || c.others == 0 {
			assert.Equal(t, c.want, found, "to stay: %+v", c)
		} else {
			assert.Equal(t, rivalsAbsent, found, "most of the queue is ours: %+v", c)
		}
	}
}

// allMarked sends for so long to a peer that marks everything, and never comes sooner.
func (c *script) allMarked(until time.Duration) {
	c.write(1 << 20)
	for now := time.Duration(0); now < until; {
		sentAt, _ := c.next()
		now = sentAt + 10*ms
		for c.now < c.zero.Add(now) {
			c.now = min(c.Deadline(), c.zero.Add(now))
			c.emit()
		}
		c.Receive(c.now, c.fromPeer(ack(c.snd.nxt).with(ECE)))
	}
}

type background struct{ cc.Controller }

func (background) Traits() cc.Traits { return cc.Traits{Background: true} }

func TestSenderCompetesWhenMarksNeverStopUnlessToldNotTo(t *testing.T) {
	for name, c := range map[string]struct {
		option option
		want   bool
	}{
		"by default": {func(*setup) {}, true},
		"turned off": {func(s *setup) { s.config.NoCompeting = true }, false},
		"background": {func(s *setup) { s.config.Controller = func() cc.Controller { return background{cc.NewReno()} } }, false},
	} {
		s := established(t, withWindow(1), c.option)
		s.allMarked(8 * time.Second)
		assert.Equal(t, c.want, s.Info().Competing, name)
		assert.Equal(t, c.want, s.congestion.window == s.segments(2), name)
	}
}

func TestTrialsFollowTheWallClock(t *testing.T) {
	c := established(t, func(s *setup) { s.config.WallClock = 58 * time.Second })
	c.scheduleTrial(0)
	assert.Equal(t, pacing.Time(2*time.Second), c.rivals.nextTrial)
	c.rivals.competing = true
	c.scheduleTrial(0)
	assert.Equal(t, pacing.Time(750*ms), c.rivals.nextTrial)
}
