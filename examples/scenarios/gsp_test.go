package scenarios_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

// full is the utilisation from which a link counts as full.
const full = 0.99

func TestTailDropHitsAboutHalfTheFlowsAndGSPOne(t *testing.T) {
	s := load(t, "gsp-synchronization.yaml")
	tailDrop := s.measure("tail drop")
	assert.InDelta(t, 0.5, tailDrop.FlowsPerEvent/float64(tailDrop.Flows), 0.25)
	assert.InDelta(t, 1, s.measure("GSP").FlowsPerEvent, 0.2)
}

func TestBufferNeededForAFullLink(t *testing.T) {
	s := load(t, "gsp-buffer.yaml", "--duration=40s", "--warmup=20s")
	gsp, codel := s.measure("GSP", "gsp:threshold=5ms,interval=100ms", "10"), s.measure("CoDel", "codel:target=5ms", "10")
	assert.Greater(t, gsp.Utilization, full)
	assert.Less(t, float64(gsp.QueueDelay.Max), 10.0, "twice one flow's share of the pipe")
	assert.Greater(t, codel.Utilization, full)
	assert.InEpsilon(t, float64(codel.QueueDelay.Max), float64(gsp.QueueDelay.Max), 0.5, "much as CoDel does")
	pie := s.measure("PIE", "pie:target=5ms", "10")
	assert.Less(t, pie.Utilization, gsp.Utilization)
	assert.Greater(t, pie.QueueDelay.Max, gsp.QueueDelay.Max)
	assert.Less(t, s.measure("tail drop", "10ms", "10").Utilization, full)
	assert.Less(t, s.measure("RED", "red:min=10ms,gentle", "10").Utilization, full)

	assert.Less(t, s.measure("GSP", "gsp:threshold=20ms,interval=100ms", "1").Utilization, full, "one flow needs the whole pipe")
	assert.Greater(t, s.measure("tail drop", "10ms", "100").Utilization, full, "many flows need little even of tail drop")
	assert.Greater(t, s.measure("GSP", "gsp:threshold=20ms,interval=100ms", "100").Utilization, full)
}

func TestOnlyAdaptiveGSPHoldsManyFlows(t *testing.T) {
	const threshold, buffer = 25.0, 50.0
	s := load(t, "gsp-adaptive.yaml")
	assert.Less(t, float64(s.measure("basic", "10").QueueDelay.Mean), threshold)
	assert.InDelta(t, buffer, float64(s.measure("basic", "100").QueueDelay.Max), 0.5)
	adaptive := s.measure("adaptive", "100")
	assert.Less(t, float64(adaptive.QueueDelay.Mean), threshold)
	assert.Less(t, float64(adaptive.QueueDelay.Max), 0.9*buffer)
	assert.Greater(t, adaptive.Utilization, full)
}

func TestGSPBecomesTailDropUnderOverload(t *testing.T) {
	s := load(t, "gsp-overload.yaml")
	assert.Less(t, float64(s.measure("adaptive GSP", "20Mbit").QueueDelay.Mean), 25.0, "below the threshold while UDP leaves room")
	tailDrop := s.measure("tail drop", "60Mbit")
	for _, manager := range []string{"basic GSP", "adaptive GSP"} {
		got := s.measure(manager, "60Mbit")
		assert.InEpsilon(t, float64(tailDrop.QueueDelay.Mean), float64(got.QueueDelay.Mean), 0.02, manager)
		assert.InDelta(t, tailDrop.Dropped, got.Dropped, 0.01, manager)
	}
}
