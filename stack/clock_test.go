package stack

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/subtcp/subtcp/pacing"
)

func TestWallClockAgreesBetweenProcessesOfAnyAge(t *testing.T) {
	wall := time.Date(2030, 1, 2, 3, 4, 5, 0, time.FixedZone("", 5*3600+45*60))
	for _, age := range []time.Duration{0, 7 * time.Second, 1000*time.Hour + 59*time.Second} {
		assert.Equal(t, 5*time.Second, (age+wallClock(wall, pacing.Time(age)))%time.Minute)
	}
}
