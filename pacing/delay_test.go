package pacing

import (
	"math"
	"math/big"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/subtcp/subtcp/cc"
)

const (
	ms  = time.Millisecond
	mss = 1000
)

func TestDelayIsTheMemosFormula(t *testing.T) {
	for window, want := range map[float64]time.Duration{1.0 / 1024: 4092 * ms, 0.25: 12 * ms, 0.5: 4 * ms, 1: 0, 1.5: 0, 100: 0} {
		assert.Equal(t, want, Delay(mss, cc.Segments(window, mss), 4*ms), "window of %v", window)
	}
}

func TestDelayIsExactOrCappedForAnyWindowAndRoundTrip(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	anyMagnitude := func() int64 { return max(random.Int64()>>random.IntN(63), 1) }
	for range 20_000 {
		size, window, rtt := 1+random.IntN(65535), anyMagnitude(), anyMagnitude()
		want := big.NewInt(max(int64(cc.Bytes(size))-window, 0))
		want.Div(want.Mul(want, big.NewInt(rtt)), big.NewInt(window))
		if want.Cmp(big.NewInt(int64(MaxDelay))) > 0 {
			want.SetInt64(int64(MaxDelay))
		}
		require.Equal(t, time.Duration(want.Int64()), Delay(size, cc.Window(window), time.Duration(rtt)))
	}
}

func TestDegenerateInputsGiveABoundedWait(t *testing.T) {
	assert.Equal(t, MaxDelay, Delay(mss, 0, ms))
	assert.Equal(t, MaxDelay, Delay(mss, math.MinInt64, ms))
	assert.Equal(t, MaxDelay, Interval(mss, 1, math.MaxInt64))
	assert.Zero(t, Delay(mss, 1, -ms))
	assert.Zero(t, Interval(0, 1, ms))
	assert.Equal(t, Never, Time(2).Add(math.MaxInt64))
}

func TestPacerCountsFromTheLastDeparture(t *testing.T) {
	var p Pacer
	quarter := cc.Segments(0.25, mss)
	assert.Zero(t, p.Due(mss, quarter, 4*ms), "the first segment need not wait")
	p.Sent(Time(ms))
	assert.Equal(t, Time(17*ms), p.Due(mss, quarter, 4*ms))
}

func TestDitherSpreadsTheWaitAndKeepsItsMean(t *testing.T) {
	const draws = 20_000
	p := NewPacer(7)
	var sum Time
	least, most := Never, Time(0)
	for range draws {
		p.Sent(0)
		due := p.Due(mss, cc.Segments(0.2, mss), 4*ms)
		sum, least, most = sum+due, min(least, due), max(most, due)
	}
	assert.InEpsilon(t, float64(20*ms), float64(sum/draws), 0.002)
	assert.Equal(t, [2]Time{Time(18 * ms), Time(22 * ms)}, [2]Time{least, most})
}
