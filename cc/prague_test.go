package cc

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

const ms = time.Millisecond

func accurately(segments float64, rtt time.Duration) Ack {
	ack := avoiding(segments)
	ack.Accurate, ack.RTT, ack.MinRTT = true, rtt, rtt
	return ack
}

func TestPragueIsRenoWithoutAccurateFeedback(t *testing.T) {
	c, ack := NewPrague(), avoiding(10)
	for ack.EndsRound = true; ack.Age < 5*time.Second; ack.Age += 50 * ms {
		assert.Equal(t, NewReno().OnAck(ack), c.OnAck(ack))
	}
	assert.InDelta(t, 0.5, kept(c, Mark, ack.State), 1e-6)
}

func TestPragueGainsRateEquallyAtAnyShortRoundTrip(t *testing.T) {
	for _, rate := range []float64{160, 400, 40_000} { // segments a second
		v := rate * 0.025
		for _, rtt := range []time.Duration{ms, 5 * ms, 25 * ms} {
			perSecond := growthPerRoundTrip(NewPrague(), accurately(rate*rtt.Seconds(), rtt)) / rtt.Seconds() / rtt.Seconds()
			assert.InEpsilon(t, v/(v+4)/0.025/0.025, perSecond, 0.001, "%v segments a second, %v", rate, rtt)
		}
	}
}

func TestPragueScalesBothStepsOfASmallWindowAlike(t *testing.T) {
	for v, scale := range map[float64]float64{0.1: 0.25, 1: 0.25, 2: 0.5, 4: 1} {
		ack := accurately(v, 25*ms)
		assert.InEpsilon(t, scale*v/(v+4), growthPerRoundTrip(NewPrague(), ack), 0.001)
		assert.InDelta(t, 1-scale/2, kept(NewPrague(), Mark, ack.State), 1e-6)
	}
}

func TestStandardPragueGainsOneSegmentForALongRoundTripWithoutMarks(t *testing.T) {
	ack := accurately(10, 80*ms)
	ack.Standard = true
	assert.InEpsilon(t, 1, growthPerRoundTrip(NewPrague(), ack), 0.001)
	ack.Marked = ack.Delivered / 4
	assert.InEpsilon(t, 0.75, growthPerRoundTrip(NewPrague(), ack), 0.001)
}

func TestPragueUpdatesAlphaAndCutsOncePerVirtualRoundTrip(t *testing.T) {
	c, ack := NewPrague(), accurately(4, ms)
	for ack.EndsRound = true; ack.Age < 50*ms; ack.Age += ms {
		c.OnAck(ack)
	}
	const alpha = 15.0 / 16 * 15 / 16
	assert.InDelta(t, 1-alpha/2, kept(c, Mark, ack.State), 1e-6)
	ack.Age += 24 * ms
	assert.InDelta(t, 1, kept(c, Mark, ack.State), 0)
	assert.InDelta(t, 0.5, kept(c, Loss, ack.State), 1e-6)
	ack.Age += ms
	assert.InDelta(t, 1-alpha/2, kept(c, Mark, ack.State), 1e-6)
}
