// Package experiment describes a run of bulk flows across a bottleneck, records
// what happens in it, and holds the result. The runners for real packets and
// for virtual time share it, so that their figures mean the same.
//
// It has no I/O or clock. Of this module it imports only aqm, cc, link, pacing
// and units.
package experiment

import (
	"context"
	"fmt"
	"time"

	"github.com/subtcp/subtcp/cc"
	"github.com/subtcp/subtcp/internal/aqm"
	"github.com/subtcp/subtcp/internal/link"
	"github.com/subtcp/subtcp/internal/units"
)

// Runner carries out a run, on real packets or in virtual time.
type Runner func(context.Context, Run, Progress) (Result, error)

// Progress is told now and then how much of a run's Duration has passed.
type Progress func(elapsed time.Duration)

// Report calls p, unless it is nil.
func (p Progress) Report(elapsed time.Duration) {
	if p != nil {
		p(elapsed)
	}
}

// Run describes like flows that send as fast as they can across one path.
type Run struct {
	Path  link.Path
	Flows int
	// CC names the senders' controller: one of cc.Names, or on real packets
	// one of the kernel's, as in "linux-reno".
	CC string
	// MinWindow is the floor of the window, in segments.
	MinWindow float64
	ECN       bool
	// LazyAcks, in virtual time, makes the receivers hold the ACK of a lone
	// segment for 40 ms even if it has PSH set.
	LazyAcks bool
	// Duration is how long the flows send. Its first Warmup is not measured.
	Duration, Warmup time.Duration
	// Seed fixes every random choice of a run in virtual time.
	Seed uint64
}

// ReferencePath returns the path on which the project's figures are taken. It
// holds fewer than seven full frames, so a dozen flows are already too many for
// a floor of two segments.
func ReferencePath() link.Path {
	const rate = 40 * units.Mbit
	return link.Path{
		Rate:         rate,
		ForwardDelay: time.Millisecond,
		ReverseDelay: time.Millisecond,
		Buffer:       units.QueueTime(250 * time.Millisecond),
		AQM:          aqm.GSP{Threshold: units.QueueTime(2 * time.Millisecond), Interval: 4 * time.Millisecond, Tau: 20 * time.Millisecond},
	}
}

// Default returns 48 flows of our Reno on the reference path.
func Default() Run {
	return Run{
		Path:      ReferencePath(),
		Flows:     48,
		CC:        "reno",
		MinWindow: cc.DefaultMinWindow,
		ECN:       true,
		Duration:  20 * time.Second,
		Warmup:    8 * time.Second,
		Seed:      1,
	}
}

// StartOf returns when a flow, numbered from zero, begins to send. The starts
// are spread evenly over the first quarter of the warm-up. Were all flows to
// open at once, their initial windows would overflow the buffer, and standard
// TCP would still be recovering from that when the measurement began.
func (r Run) StartOf(flow int) time.Duration {
	return r.Warmup / 4 / time.Duration(r.Flows) * time.Duration(flow)
}

// Validate reports a setting that no runner could carry out. Each runner checks
// CC and MinWindow for itself.
func (r Run) Validate() error {
	switch {
	case r.Flows < 1:
		return fmt.Errorf("a run of %d flows measures nothing: use one or more", r.Flows)
	case r.Warmup < 0:
		return fmt.Errorf("a warm-up of %v is negative: use zero or more", r.Warmup)
	case r.Duration <= r.Warmup:
		return fmt.Errorf("a run of %v ends within its warm-up of %v: make it longer", r.Duration, r.Warmup)
	}
	return r.Path.Validate()
}
