package scenarios_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
)

// pipe is Liu and Jain's rd, in packets.
const pipe = 20

func step(threshold float64) string { return fmt.Sprintf("step:threshold=%vp", threshold) }

func TestSlowStartPeak(t *testing.T) {
	s := load(t, "ecn-slow-start.yaml")
	assert.LessOrEqual(t, s.measure(step(5)).QueuePackets.Max, 2*5.0+pipe+1, "only a bound for a small threshold")
	for _, threshold := range []float64{19, 30, 40} {
		assert.InDelta(t, 2*threshold+pipe+1, s.measure(step(threshold)).QueuePackets.Max, 0)
	}
}

func TestOneFlowsQueueAndTheBestThreshold(t *testing.T) {
	s := load(t, "ecn-threshold.yaml")
	for _, threshold := range []float64{5, 10, 15, 19, 30, 40} {
		got := s.measure(step(threshold), "1")
		assert.InDelta(t, threshold+1, got.QueuePackets.Max, 0)
		assert.InDelta(t, max((threshold-pipe+1)/2, 0), got.QueuePackets.Min, 0.5)
		assert.Equal(t, threshold >= pipe-1, got.Utilization > 0.999, "the link is %v full at %v", got.Utilization, threshold)
	}
}

func TestPeakOfSeveralFlows(t *testing.T) {
	s := load(t, "ecn-threshold.yaml")
	for _, threshold := range []float64{10, 19, 40} {
		for _, flows := range []float64{3, 5} {
			peak := s.measure(step(threshold), fmt.Sprint(flows)).QueuePackets.Max
			assert.GreaterOrEqual(t, peak, threshold+1)
			assert.LessOrEqual(t, peak, threshold+flows)
		}
	}
}

func TestInstantaneousQueueBeatsItsAverage(t *testing.T) {
	s := load(t, "ecn-average.yaml")
	for _, threshold := range []float64{3, 10, 19, 30} {
		instantaneous, averaged := s.measure("instantaneous", step(threshold)), s.measure("averaged", step(threshold)+",weight=0.002")
		assert.Less(t, instantaneous.QueuePackets.Max, averaged.QueuePackets.Max, threshold)
		if threshold >= pipe/2 {
			assert.Greater(t, instantaneous.Utilization, averaged.Utilization, threshold)
		}
	}
}
