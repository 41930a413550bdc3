package cc

import (
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

// afterLoss returns a standard CUBIC flow that has just lost a packet at so many segments.
func afterLoss(segments float64) *flow {
	f := newFlow(NewCUBIC, segments)
	f.Standard = true
	f.suffer(Loss)
	return f
}

// followsCurve checks twenty seconds against W(t) = C(t - K)³ + W_max, or
// against Reno where that is ahead, gaining so many segments each round trip.
func (f *flow) followsCurve(t *testing.T, plateau, renoGain float64) {
	t.Helper()
	began, reno, k := f.Age, f.segments(), math.Cbrt((plateau-f.segments())/0.4)
	for range 20 {
		f.rounds(10, 100*ms)
		reno += 10 * renoGain
		curve := 0.4*math.Pow((f.Age-began).Seconds()-k, 3) + plateau
		assert.InEpsilon(t, max(curve, reno), f.segments(), 0.01, "at %v", f.Age-began)
	}
}

func TestCUBICFollowsItsCurveThroughThePlateau(t *testing.T) {
	f := afterLoss(1000)
	assert.InDelta(t, 700, f.segments(), 1e-6)
	f.followsCurve(t, 1000, 9.0/17)
}

func TestCUBICLowersThePlateauIfItDidNotRegainIt(t *testing.T) {
	f := afterLoss(2000)
	f.suffer(Mark)
	f.followsCurve(t, 1400*0.85, 9.0/17)
}

func TestCUBICStartsAtThePlateauAfterATimeoutOrAnUndo(t *testing.T) {
	f := afterLoss(2000)
	f.suffer(Timeout)
	f.followsCurve(t, 980, 9.0/17)

	f = afterLoss(1000)
	f.rounds(1, 100*ms)
	f.Window = Bytes(1000 * mss)
	f.followsCurve(t, 1000, 1)
}

func TestCUBICKeepsUpWithRenoOnAShortPath(t *testing.T) {
	f := afterLoss(100)
	f.rounds(34, ms)
	assert.InEpsilon(t, 70+34*9.0/17, f.segments(), 0.01)
	f.rounds(23+50, ms)
	assert.InEpsilon(t, 100+50, f.segments(), 0.01, "past the old window it gains a whole segment")
}

func TestCUBICDoesNotCountIdleTime(t *testing.T) {
	f := afterLoss(1000)
	f.rounds(1, 100*ms)
	f.Age += time.Minute
	f.rounds(1, 100*ms)
	assert.Less(t, f.segments(), 750.0)
}

func TestCUBICDoesNotLeapFromATinyWindow(t *testing.T) {
	f := newFlow(NewCUBIC, 0.01)
	f.suffer(Mark)
	f.rounds(3, 50*ms)
	assert.Less(t, f.segments(), 0.2)
}

func TestHyStartSlowsWhenTheRoundTripRisesAndThenEnds(t *testing.T) {
	f := newFlow(NewCUBIC, 16)
	f.rounds(2, 40*ms)
	f.rounds(1, 44*ms)
	assert.InDelta(t, 128, f.segments(), 0, "a rise of less than an eighth")
	f.rounds(1, 50*ms)
	assert.InDelta(t, 128+8+120.0/4, f.segments(), 0)
	f.rounds(4, 50*ms)
	assert.InEpsilon(t, 166*math.Pow(1.25, 4), f.segments(), 0.01)
	f.rounds(2, 50*ms)
	assert.InEpsilon(t, 166*math.Pow(1.25, 4), f.segments(), 0.01, "slow start is over")
}

func TestHyStartResumesIfTheRiseWasJitter(t *testing.T) {
	f := newFlow(NewCUBIC, 16)
	f.rounds(2, 40*ms)
	f.rounds(1, 50*ms)
	f.rounds(1, 40*ms)
	before := f.segments()
	f.rounds(5, 40*ms)
	assert.InEpsilon(t, 32*before, f.segments(), 0.01)
}

func TestCUBICResumesItsFirstSlowStartAfterAnUndo(t *testing.T) {
	f := newFlow(NewCUBIC, 16)
	f.suffer(Timeout)
	f.Window, f.Threshold = Bytes(16*mss), MaxWindow
	f.rounds(3, 40*ms)
	assert.InDelta(t, 128, f.segments(), 0)
}

func TestCUBICSlowStartsAfterIdleToWhereHyStartEnded(t *testing.T) {
	f := newFlow(NewCUBIC, 16)
	f.rounds(3, 40*ms)
	f.rounds(7, 50*ms)
	ended := f.segments()
	f.Window = Bytes(10 * mss)
	f.rounds(4, 40*ms)
	assert.InDelta(t, 160, f.segments(), 0)
	f.rounds(4, 40*ms)
	assert.InEpsilon(t, ended, f.segments(), 0.01)
}
