package scenarios_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestShallowREDDesynchronizesTheFlows(t *testing.T) {
	s := load(t, "red.yaml")
	tailDrop, red := s.measure("tail drop", "10"), s.measure("RED", "red:min=15ms,max=45ms,p=2%", "10")
	assert.Less(t, red.FlowsPerEvent, tailDrop.FlowsPerEvent/2)
	assert.Less(t, red.FlightSwing, tailDrop.FlightSwing/1.5)
	assert.Less(t, red.QueueDelay.Max, tailDrop.QueueDelay.Max/2)
	assert.Greater(t, red.Utilization, full)

	assert.Less(t, s.measure("RED", "red:min=15ms,max=45ms,p=10%,curve=quadratic", "10").FlightSwing, tailDrop.FlightSwing/1.5)
	assert.Greater(t, s.measure("RED", "red:min=15ms,max=45ms,p=10%", "10").FlightSwing, 1.5*red.FlightSwing, "a steep ramp does not")
}

func TestWREDFavoursItsClassesInOrder(t *testing.T) {
	s := load(t, "wred.yaml")
	for _, g := range s.measure("RED").Groups {
		assert.InDelta(t, 1.0/3, g.Share, 0.03, g.Label)
	}
	groups := s.measure("WRED").Groups
	for i, lower := range groups[1:] {
		assert.Greater(t, lower.Dropped, 1.2*groups[i].Dropped, lower.Label)
		assert.Less(t, lower.Share, groups[i].Share-0.05, lower.Label)
	}
}
