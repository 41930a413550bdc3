package tcp

import (
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/subtcp/subtcp/cc"
	"github.com/subtcp/subtcp/pacing"
)

func TestTooBigResendsAtOnceAndKeepsTheWindow(t *testing.T) {
	c := established(t)
	c.write(2 * mss)
	c.expect(0, segments(0, 1)...)
	c.TooBig(origin(ourISS).seq(1), 600)
	c.expect(0, data(1, 600), data(601, 600), data(1201, 600), data(1801, 200))
	assert.Equal(t, cc.Bytes(10*mss), c.congestion.window)
}

func TestTooBigIsVetted(t *testing.T) {
	c := established(t)
	c.write(mss)
	c.expect(0, segment(0))
	c.TooBig(origin(ourISS).seq(at(1)), 600)
	c.TooBig(origin(ourISS).seq(1), 9000)
	assert.Equal(t, mss, c.Info().MSS)
	c.TooBig(origin(ourISS).seq(1), 1)
	assert.Equal(t, SafeMSSv4, c.Info().MSS)
}

func TestPathMTUFallsInMidTransfer(t *testing.T) {
	const narrow = 1300
	for _, safeMSS := range []int{SafeMSSv4, SafeMSSv6} {
		for _, icmp := range []bool{true, false} {
			atEachWindow(t, func(p *pair) {
				p.client().config.SafeMSS = safeMSS
				p.meddle = func(s *transit) {
					if p.server().read > 100_000 && len(s.Payload)+timestampsSize > narrow {
						s.copies = 0
						if icmp {
							s.from.TooBig(s.Seq, narrow)
						}
					}
				}
				p.transfer(2 << 20)
				assert.InDelta(t, narrow-timestampsSize-searchPrecision/2, p.client().Info().MSS, searchPrecision/2)
				assert.Less(t, p.server().longestStall, 2*time.Second)
				if icmp {
					assert.Zero(t, p.client().counts[TimedOut])
				}
			})
		}
	}
}

func TestOutageDoesNotLeaveSmallSegmentsBehind(t *testing.T) {
	p := newPair(t, 4*ms)
	least := math.MaxInt
	p.meddle = func(s *transit) {
		if pacing.Time(20*ms) < p.now && p.now < pacing.Time(3*time.Second) {
			s.copies, least = 0, min(least, p.client().path.mss)
		}
	}
	p.transfer(2 << 20)
	assert.Less(t, least, SafeMSSv4, "the outage should have looked like a black hole")
	assert.Equal(t, 1448, p.client().Info().MSS)
}

func TestLargerMTUIsTriedAgainAfterTenMinutes(t *testing.T) {
	p := newPair(t, 4*ms)
	p.client().toWrite, p.client().writeSize, p.client().pause = 1<<30, 10_000, time.Second
	p.meddle = func(s *transit) {
		if p.now < pacing.Time(time.Minute) && len(s.Payload) > 1000 {
			s.copies = 0
			s.from.TooBig(s.Seq, 1012)
		}
	}
	p.dial(p.client())
	p.runUntil(p.finished, 9*time.Minute)
	assert.Equal(t, 1000, p.client().Info().MSS)
	p.runUntil(p.finished, 2*time.Minute)
	assert.Equal(t, 1448, p.client().Info().MSS)
}

func TestFallingMTUDoesNotMultiplyTheScoreboard(t *testing.T) {
	c := established(t, withWindow(60))
	c.write(60 * mss)
	c.emit()
	for size := mss - 1; size >= SafeMSSv4; size-- {
		c.TooBig(origin(ourISS).seq(1), size)
		c.emit()
	}
	assert.LessOrEqual(t, c.board.len(), 60+mss-SafeMSSv4, "one remainder for each step")
}

func TestLostProbeIsNotCongestion(t *testing.T) {
	c := established(t, withWindow(10))
	c.path.suspectBlackHole(mss)
	c.write(mss + 3*SafeMSSv4)
	c.expect(0, segment(0), data(1001, 536), data(1537, 536), data(2073, 536))
	before := c.congestion.window
	c.receive(10*ms, ack(1).sack(1001, 2609))
	c.expect(10*ms, data(1, 536), data(537, 464))
	assert.Equal(t, before, c.congestion.window)
}
