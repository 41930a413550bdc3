// Package sim carries out a run in virtual time, with the same TCP and the same
// bottleneck as real packets meet. The same seed gives the same result.
//
// Of this module it imports cc, pacing, and internal/aqm, experiment, link, tcp
// and units.
package sim

import (
	"container/heap"
	"context"
	"math/rand/v2"
	"time"

	"github.com/subtcp/subtcp/cc"
	"github.com/subtcp/subtcp/internal/experiment"
	"github.com/subtcp/subtcp/internal/link"
	"github.com/subtcp/subtcp/pacing"
)

// slice is the virtual time between reports of progress.
const slice = 100 * time.Millisecond

// simulation is the state of one run.
type simulation struct {
	now      pacing.Time
	link     *link.Link[packet]
	hosts    agenda
	recorder *experiment.Recorder
	// scratch holds the payload of every packet, as all of them carry zeros.
	scratch [link.MTU]byte
}

// Run is an experiment.Runner.
func Run(ctx context.Context, run experiment.Run, progress experiment.Progress) (experiment.Result, error) {
	if err := run.Validate(); err != nil {
		return experiment.Result{}, err
	}
	if err := cc.CheckMinWindow(run.MinWindow); err != nil {
		return experiment.Result{}, err
	}
	controller, err := cc.Lookup(run.CC)
	if err != nil {
		return experiment.Result{}, err
	}

	s := new(simulation)
	s.link = link.New(run.Path, nil, run.Seed, link.Hooks[packet]{Observe: s.observe})
	random := rand.New(rand.NewPCG(run.Seed, 0))
	senders := make([]*host, run.Flows)
	for flow := range senders {
		senders[flow] = s.connect(flow, run, controller, random)
	}

	start := s.now
	s.recorder = experiment.NewRecorder(run, start)
	for flow, sender := range senders {
		sender.writeFrom = start.Add(run.StartOf(flow))
		s.serve(sender)
	}
	for elapsed := time.Duration(0); elapsed < run.Duration; {
		if err := ctx.Err(); err != nil {
			return experiment.Result{}, err
		}
		elapsed = min(elapsed+slice, run.Duration)
		s.runUntil(start.Add(elapsed))
		progress.Report(elapsed)
	}
	return s.recorder.Result(), nil
}

func (s *simulation) observe(event link.Event) {
	if s.recorder != nil {
		s.recorder.Observe(event)
	}
}

func (s *simulation) runUntil(end pacing.Time) {
	for s.nextEvent() <= end {
		s.step()
	}
	s.now = end
	s.link.Advance(end)
}

func (s *simulation) nextEvent() pacing.Time { return min(s.link.Deadline(), s.hosts[0].wakeAt) }

// step delivers one packet, or wakes one host.
func (s *simulation) step() {
	s.now = s.nextEvent()
	if p, ok := s.link.Take(s.now); ok {
		s.deliver(&p)
		return
	}
	due := s.hosts[0]
	due.wakeAt = pacing.Never
	heap.Fix(&s.hosts, due.place)
	s.serve(due)
}
