package cc

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
)

const mss = 1000

func TestWindowHoldsATinyFractionOfASegment(t *testing.T) {
	floor := Segments(DefaultMinWindow, mss)
	assert.Equal(t, Bytes(mss), floor*1024)
	assert.Equal(t, "0.977B", floor.String())
	assert.Equal(t, -999, (floor - Bytes(mss)).Bytes())
}

func TestScaleNeitherOverflowsNorWraps(t *testing.T) {
	assert.Equal(t, MaxWindow/4, MaxWindow.Scale(1<<60, 1<<62))
	assert.Equal(t, Window(math.MaxInt64), MaxWindow.Scale(1<<9, 1))
	assert.Equal(t, Window(math.MaxInt64), MaxWindow.Scale(math.MaxInt64, 1))
}

func TestFloorMustBeInRange(t *testing.T) {
	for _, good := range []float64{DefaultMinWindow, 0.001, StandardMinWindow, 10} {
		assert.NoError(t, CheckMinWindow(good))
	}
	for _, bad := range []float64{0, -1, 0.0009, 11, math.NaN(), math.Inf(1)} {
		assert.ErrorContains(t, CheckMinWindow(bad), "out of range")
	}
}
