package experiment

import (
	"encoding/json"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/subtcp/subtcp/internal/aqm"
	"github.com/subtcp/subtcp/internal/link"
	"github.com/subtcp/subtcp/internal/units"
	"github.com/subtcp/subtcp/pacing"
)

const ms = time.Millisecond

func at(d time.Duration) pacing.Time { return pacing.Time(d) }

// shortRun is measured from 10 ms to 20 ms, on a link that takes a millisecond
// for each full frame and queues three.
func shortRun() Run {
	const frame = link.MTU + link.FrameOverhead
	run := Default()
	run.Path = link.Path{Rate: frame.Over(ms), Buffer: units.QueueBytes(3 * frame), AQM: aqm.TailDrop{}}
	run.Flows, run.Warmup, run.Duration = 4, 10*ms, 20*ms
	return run
}

func TestQueueFiguresCoverOnlyTheMeasuredTime(t *testing.T) {
	run := shortRun()
	recorder := NewRecorder(run, 0)
	l := link.New(run.Path, nil, 1, link.Hooks[int]{Observe: recorder.Observe})
	for _, burst := range []time.Duration{0, 12 * ms, 20 * ms} {
		for range 5 {
			l.Offer(at(burst), link.Packet[int]{Size: link.MTU})
		}
	}
	result := recorder.Result()

	assert.InDelta(t, 1.5, float64(result.QueueDelay.Mean), 1e-9)
	assert.InEpsilon(t, 1, float64(result.QueueDelay.P50), 0.002)
	assert.InEpsilon(t, 3, float64(result.QueueDelay.P99), 0.002)
	assert.InDelta(t, 3, float64(result.QueueDelay.Max), 1e-9)
	assert.Equal(t, QueuePackets{Min: 0, Mean: 0.6, Max: 3}, result.QueuePackets)
	assert.InDelta(t, 0.4, result.Utilization, 1e-9)
	assert.InDelta(t, 0.2, result.Dropped, 1e-9)
	assert.InDelta(t, 3, float64(result.QueueOverTime[SeriesLength/2]), 1e-9)
}

func TestFrameAcrossTheEndOfTheWarmupCountsInPart(t *testing.T) {
	recorder := NewRecorder(shortRun(), 0)
	recorder.Observe(link.Event{Kind: link.Departure, At: at(9 * ms), Transmission: 2 * ms, Backlog: aqm.Backlog{Packets: 7}})
	result := recorder.Result()
	assert.InDelta(t, 0.1, result.Utilization, 1e-9)
	assert.Equal(t, QueuePackets{Min: 7, Mean: 7, Max: 7}, result.QueuePackets)
}

func TestFlowFiguresCoverOnlyTheMeasuredTime(t *testing.T) {
	const start = time.Hour
	recorder := NewRecorder(shortRun(), at(start))
	for _, now := range []pacing.Time{at(start + 10*ms - 1), at(start + 10*ms), at(start + 20*ms)} {
		recorder.Delivered(now, 0, 5*units.KB)
		recorder.Delivered(now, 3, 5*units.KB)
		recorder.TimedOut(now, 2)
	}
	recorder.DataPacket(at(start), 100)
	recorder.DataPacket(at(start+15*ms), link.MTU)
	recorder.DataPacket(at(start+15*ms), link.MTU-1)
	recorder.Observe(link.Event{At: at(start + 15*ms), Verdict: aqm.Mark})
	result := recorder.Result()

	assert.InDelta(t, 8, result.GoodputMbit, 1e-9)
	assert.InDelta(t, 0.5, result.Jain, 1e-9, "the two starved flows count")
	assert.InDelta(t, 0.5, result.FullSized, 1e-9)
	assert.InDelta(t, 1, result.Marked, 1e-9)
	assert.Equal(t, 2, result.Timeouts)
}

func TestQuantilesAreWithinTwoPartsInAThousand(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		samples := rapid.SliceOfN(rapid.Int64Min(0), 1, 200).Draw(t, "samples")
		var h histogram
		for _, sample := range samples {
			h.add(time.Duration(sample))
		}
		slices.Sort(samples)
		for _, q := range []float64{0.5, 0.99, 1} {
			want := float64(samples[int(math.Ceil(q*float64(len(samples))))-1])
			require.InDelta(t, want, float64(h.quantile(q)), want*0.002)
		}
	})
}

func TestReportOfASilentRunIsValidJSON(t *testing.T) {
	document, err := json.Marshal(NewReport(Virtual, []Result{NewRecorder(Default(), 0).Result()}))
	require.NoError(t, err)
	assert.JSONEq(t, `{"version": 1, "mode": "virtual", "runs": [{
		"cc": "reno", "flows": 48, "ecn": true, "min_window": 0.0009765625,
		"queue_delay_ms": {"mean": 0, "p50": 0, "p99": 0, "max": 0},
		"queue_packets": {"min": 0, "mean": 0, "max": 0},
		"utilization": 0, "goodput_mbit": 0, "jain": 0, "marked": 0, "dropped": 0,
		"timeouts": 0, "full_sized": 0}]}`, string(document))
}

func TestImpossibleRunsAreRefused(t *testing.T) {
	require.NoError(t, Default().Validate())
	for want, spoil := range map[string]func(*Run){
		"0 flows":        func(r *Run) { r.Flows = 0 },
		"negative":       func(r *Run) { r.Warmup = -1 },
		"make it longer": func(r *Run) { r.Duration = r.Warmup },
		"rate":           func(r *Run) { r.Path.Rate = 0 },
	} {
		run := Default()
		spoil(&run)
		assert.ErrorContains(t, run.Validate(), want)
	}
}
