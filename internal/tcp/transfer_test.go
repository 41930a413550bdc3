package tcp

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/subtcp/subtcp/cc"
	"github.com/subtcp/subtcp/pacing"
)

// atEachWindow runs a transfer with our default sender, with standard TCP, and
// with a window that stays below one segment.
func atEachWindow(t *testing.T, transfer func(*pair)) {
	t.Helper()
	for _, change := range []func(*Config){
		func(*Config) {},
		func(c *Config) { c.MinWindow = cc.StandardMinWindow },
		func(c *Config) { c.Controller = fixedWindow(0.3) },
	} {
		p := newPair(t, 4*ms)
		p.gap = 100 * time.Microsecond
		change(&p.client().config)
		transfer(p)
	}
}

// dice returns a function that is true with the given chance.
func dice(chance float64) func() bool {
	random := rand.New(rand.NewPCG(1, 2))
	return func() bool { return random.Float64() < chance }
}

func TestTransferResumesWhenTheWindowUpdateIsLost(t *testing.T) {
	atEachWindow(t, func(p *pair) {
		resume := pacing.Time(5 * time.Second)
		p.server().readFrom = resume
		lost := 0
		p.meddle = func(s *transit) {
			if p.now == resume {
				s.copies, lost = 0, lost+1
			}
		}
		assert.Less(t, p.transfer(300_000), 12*time.Second)
		assert.Equal(t, 1, lost)
	})
}

func TestTransferResumesWhenThePeerRetractsItsWindowAndReopensIt(t *testing.T) {
	atEachWindow(t, func(p *pair) {
		p.meddle = func(s *transit) {
			if p.server().read < 50_000 || p.now > pacing.Time(5*time.Second) {
				return
			}
			if s.Window = 0; len(s.Payload) > 0 && p.client().snd.windowClosed() {
				assert.Fail(t, "data was sent into a closed window")
			} else if len(s.Payload) > 0 {
				s.copies = 0
			}
		}
		took := p.transfer(300_000)
		assert.Greater(t, took, 5*time.Second)
		assert.Less(t, took, 12*time.Second)
	})
}

func TestHundredMegabytesOnAShortLossyPathNeverStall(t *testing.T) {
	for _, noSACK := range []bool{false, true} {
		p := newPair(t, 100*time.Microsecond)
		p.gap = 2 * time.Microsecond
		p.client().config.NoSACK = noSACK
		loses := dice(0.01)
		p.meddle = func(s *transit) {
			if !s.Has(SYN) && loses() {
				s.copies = 0
			}
		}
		took := p.transfer(100e6)
		t.Logf("SACK %v: %v in all, longest stall %v, %d timeouts", !noSACK, took, p.server().longestStall, p.client().counts[TimedOut])
		assert.Less(t, p.server().longestStall, time.Second)
		assert.Greater(t, p.client().counts[Retransmitted], uint64(500))
	}
}

func TestCoarseClockCausesNoRecovery(t *testing.T) {
	for _, rtt := range []time.Duration{20 * time.Microsecond, 400 * time.Microsecond, 1300 * time.Microsecond, 20 * ms} {
		atEachWindow(t, func(p *pair) {
			p.delay, p.gap, p.tick = rtt/2, 10*time.Microsecond, 500*time.Microsecond
			p.transfer(2 << 20)
			counts := p.client().counts
			assert.Zero(t, counts[Retransmitted]+counts[SACKRecoveryBegan]+counts[TimedOut]+counts[TailProbeSent], "RTT of %v", rtt)
		})
	}
}

func TestReorderingKeepsMostOfTheRate(t *testing.T) {
	timeWith := func(lateness time.Duration) time.Duration {
		p := newPair(t, 66*ms)
		p.gap = 120 * time.Microsecond // 100 Mbit/s
		p.server().options.ReceiveBuffer.Max = 2 << 20
		reorders := dice(0.01)
		p.meddle = func(s *transit) {
			if reorders() {
				s.arrival = s.arrival.Add(lateness)
			}
		}
		return p.transfer(40e6)
	}
	inOrder := timeWith(0)
	for _, lateness := range []time.Duration{ms, 10 * ms, 33 * ms} {
		share := float64(inOrder) / float64(timeWith(lateness))
		t.Logf("1%% of packets %v late: %.0f%% of the in-order rate", lateness, 100*share)
		assert.Greater(t, share, 0.75)
	}
}

// A classic receiver repeats ECE until CWR, which no retransmission carries.
func TestMarkJustBeforeAnOutageDoesNotSlowTheRepair(t *testing.T) {
	const began, ended = pacing.Time(200 * ms), pacing.Time(30 * time.Second)
	took := map[bool]time.Duration{}
	for _, mark := range []bool{false, true} {
		p := newPair(t, 40*ms)
		due := mark
		p.meddle = func(s *transit) {
			switch {
			case p.now < began || p.now > ended:
			case due && s.ECN != NotECT:
				s.ECN, due = CE, false
			case s.from == p.client():
				s.copies = 0
			}
		}
		p.client().toWrite = 1 << 20
		p.dial(p.client())
		p.runUntil(p.finished, 10*time.Hour)
		took[mark] = p.now.Sub(0)
	}
	assert.Less(t, took[true], took[false]+time.Minute)
}
