package experiment

import (
	"math"
	"time"

	"github.com/subtcp/subtcp/internal/aqm"
	"github.com/subtcp/subtcp/internal/link"
	"github.com/subtcp/subtcp/internal/units"
	"github.com/subtcp/subtcp/pacing"
)

// Recorder turns the events of a run into its Result, in memory that does not
// grow with time. A runner reports everything, and the recorder leaves out what
// falls in the warm-up or after the end. It is not safe for concurrent use.
type Recorder struct {
	run      Run
	measured span

	delays    histogram
	series    [SeriesLength]average
	occupancy occupancy
	busy      time.Duration
	delivered []units.Bytes // by flow

	arrived, marked, dropped int64
	dataPackets, fullPackets int64
	timeouts                 int
}

// NewRecorder returns a recorder for a valid run whose flows begin to send at
// start.
func NewRecorder(run Run, start pacing.Time) *Recorder {
	measured := span{start.Add(run.Warmup), start.Add(run.Duration)}
	return &Recorder{
		run:       run,
		measured:  measured,
		occupancy: occupancy{measured: measured, least: math.MaxInt},
		delivered: make([]units.Bytes, run.Flows),
	}
}

// Observe records an event at the bottleneck. It suits link.Hooks.
func (r *Recorder) Observe(e link.Event) {
	r.occupancy.set(e.At, e.Backlog.Packets)
	r.busy += r.measured.overlap(span{e.At, e.At.Add(e.Transmission)})
	if !r.measured.contains(e.At) {
		return
	}
	switch e.Verdict {
	case aqm.Mark:
		r.marked++
	case aqm.Drop:
		r.dropped++
	}
	switch {
	case e.Kind == link.Arrival:
		r.arrived++
	case e.Verdict != aqm.Drop:
		r.delays.add(e.Sojourn)
		r.series[e.At.Sub(r.measured.from)*SeriesLength/r.measured.length()].add(e.Sojourn)
	}
}

// DataPacket records that a sender offered the link a packet with a payload.
// Its size is that of the IP packet.
func (r *Recorder) DataPacket(now pacing.Time, size units.Bytes) {
	if !r.measured.contains(now) {
		return
	}
	r.dataPackets++
	if size >= link.MTU {
		r.fullPackets++
	}
}

// Delivered records that the receiver of a flow, numbered from zero, read data.
func (r *Recorder) Delivered(now pacing.Time, flow int, size units.Bytes) {
	if r.measured.contains(now) {
		r.delivered[flow] += size
	}
}

// TimedOut records n expiries of retransmission timers.
func (r *Recorder) TimedOut(now pacing.Time, n int) {
	if r.measured.contains(now) {
		r.timeouts += n
	}
}

// Result returns the figures. The link must have been advanced to the end of
// the run.
func (r *Recorder) Result() Result {
	var total units.Bytes
	for _, size := range r.delivered {
		total += size
	}
	series := make([]Milliseconds, SeriesLength)
	for i := range series {
		series[i] = milliseconds(r.series[i].mean())
	}
	return Result{
		CC:        r.run.CC,
		Flows:     r.run.Flows,
		ECN:       r.run.ECN,
		MinWindow: r.run.MinWindow,
		QueueDelay: QueueDelay{
			Mean: milliseconds(r.delays.mean()),
			P50:  milliseconds(r.delays.quantile(0.50)),
			P99:  milliseconds(r.delays.quantile(0.99)),
			Max:  milliseconds(r.delays.max),
		},
		QueuePackets:  r.occupancy.summary(),
		Utilization:   ratio(r.busy, r.measured.length()),
		GoodputMbit:   total.Over(r.measured.length()).Mbit(),
		Jain:          jain(r.delivered),
		Marked:        ratio(r.marked, r.arrived),
		Dropped:       ratio(r.dropped, r.arrived),
		Timeouts:      r.timeouts,
		FullSized:     ratio(r.fullPackets, r.dataPackets),
		QueueOverTime: series,
	}
}

// jain returns (Σx)² / nΣx². A flow that delivered nothing counts in n.
func jain(shares []units.Bytes) float64 {
	var sum, squares float64
	for _, x := range shares {
		sum += float64(x)
		squares += float64(x) * float64(x)
	}
	return ratio(sum*sum, float64(len(shares))*squares)
}

// span is a stretch of time that includes from and excludes to.
type span struct{ from, to pacing.Time }

func (s span) length() time.Duration       { return s.to.Sub(s.from) }
func (s span) contains(t pacing.Time) bool { return s.from <= t && t < s.to }

func (s span) overlap(other span) time.Duration {
	return max(span{max(s.from, other.from), min(s.to, other.to)}.length(), 0)
}

// occupancy follows the number of waiting packets. A level that lasts no time
// is ignored, such as that of a packet passing through an idle link.
type occupancy struct {
	measured    span
	level       int
	since       pacing.Time
	least, most int
	area        float64 // packet-nanoseconds
}

func (o *occupancy) set(now pacing.Time, level int) {
	if held := o.measured.overlap(span{o.since, now}); held > 0 {
		o.area += float64(o.level) * float64(held)
		o.least, o.most = min(o.least, o.level), max(o.most, o.level)
	}
	o.level, o.since = level, now
}

func (o *occupancy) summary() QueuePackets {
	final := *o
	final.set(pacing.Never, 0)
	return QueuePackets{Min: final.least, Mean: final.area / float64(o.measured.length()), Max: final.most}
}
