package cc

import (
	"flag"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

// flow plays the sender to a controller.
type flow struct {
	Controller
	State
}

// newFlow begins in slow start, with the default floor.
func newFlow(factory Factory, segments float64) *flow {
	return &flow{factory(), State{Window: Segments(segments, mss), Threshold: MaxWindow, MSS: mss}}
}

func (f *flow) segments() float64 { return f.Window.Segments(mss) }

// ack delivers one segment that took rtt, so long after the last.
func (f *flow) ack(after, rtt time.Duration, endsRound bool) {
	f.Age, f.RTT, f.TypicalRTT = f.Age+after, rtt, rtt
	f.Window = f.OnAck(Ack{State: f.State, Delivered: mss, Elapsed: rtt, EndsRound: endsRound, MayGrow: true})
}

// rounds delivers so many windows, or segments if the window is less.
func (f *flow) rounds(n int, rtt time.Duration) {
	for range n {
		w := f.segments()
		for i := range max(int(w), 1) {
			f.ack(time.Duration(float64(rtt)/w), rtt, i == 0)
		}
	}
}

func (f *flow) suffer(signal Signal) {
	f.Threshold = f.OnCongestion(Congestion{f.State, signal})
	f.Window = min(f.Window, f.Threshold)
}

// No window, segment size or time that a sender can report may overflow a
// controller's arithmetic.
func TestEveryControllerAnswersSanelyAtTheExtremes(t *testing.T) {
	require.NoError(t, flag.Set("rapid.seed", "1"))
	rapid.Check(t, func(t *rapid.T) {
		c := rapid.SampledFrom(builtin).Draw(t, "controller")()
		times := rapid.SampledFrom([]time.Duration{0, 1, ms, 100 * ms, time.Minute, 1000 * time.Hour})
		windows := rapid.SampledFrom([]Window{1, Byte, Bytes(mss), Bytes(1000 * mss), MaxWindow})
		s := State{MSS: rapid.SampledFrom([]int{52, mss, 65495}).Draw(t, "mss"), Window: Bytes(10 * mss), Threshold: MaxWindow}
		s.Standard, s.Accurate = rapid.Bool().Draw(t, "standard"), rapid.Bool().Draw(t, "accurate")
		for range 50 {
			s.RTT, s.Age = min(times.Draw(t, "rtt"), time.Minute), s.Age+times.Draw(t, "wait")
			s.MinRTT, s.TypicalRTT = min(s.RTT, ms), min(times.Draw(t, "typical"), time.Minute)
			s.QueueDelay = s.RTT - s.MinRTT
			switch rapid.IntRange(0, 5).Draw(t, "event") {
			case 0:
				s.Window = windows.Draw(t, "window")
			case 1:
				answer := c.OnCongestion(Congestion{s, rapid.SampledFrom([]Signal{Mark, Loss, Timeout}).Draw(t, "signal")})
				require.True(t, s.Window/4 <= answer && answer <= s.Window, "%v fell to %v", s.Window, answer)
				s.Window, s.Threshold = max(answer, 1), max(answer, 1)
			default:
				ack := Ack{State: s, Elapsed: s.RTT, EndsRound: rapid.Bool().Draw(t, "round"), MayGrow: true}
				ack.Delivered = rapid.SampledFrom([]int{1, s.MSS, 1 << 30}).Draw(t, "delivered")
				answer := c.OnAck(ack)
				require.GreaterOrEqual(t, answer, s.Window/4)
				s.Window = min(max(answer, 1), MaxWindow)
			}
		}
	})
}
