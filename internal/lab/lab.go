// Package lab carries out an experiment on real packets.
//
//	sender's namespace <-TUN-> bottleneck <-TUN-> receiver's namespace
//
// The receiver is always the unmodified kernel. The senders are kernel sockets
// too: they either cross the path themselves, or send through the proxy, whose
// packets the kernel forwards to it. The namespaces have no route out, and
// vanish with the run.
//
// Of this module it imports the proxy, the experiment and what lies below them.
package lab

import (
	"context"
	"errors"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/subtcp/subtcp/internal/experiment"
	"github.com/subtcp/subtcp/pacing"
)

// tick is how often a run reports progress and reads the count of timeouts.
const tick = 100 * time.Millisecond

// Check reports why this process cannot run experiments, or nil if it can. The
// error matches os.ErrPermission if privilege is what it lacks.
func Check() error {
	bed, err := newTestbed(experiment.ReferencePath())
	if err != nil {
		return err
	}
	bed.close()
	return nil
}

// CheckRun reports why a run cannot be carried out on real packets, or nil if
// it can. It needs no privilege.
func CheckRun(run experiment.Run) error {
	for _, g := range run.Groups {
		if g.Kind.UsesTCP() && g.Acks == experiment.LazyAcks {
			return errors.New("Linux cannot be made to acknowledge lazily: use sim, or delayed ACKs")
		}
	}
	return run.Validate()
}

// Run is an experiment.Runner. Our TCP runs in this process.
func Run(ctx context.Context, run experiment.Run, progress experiment.Progress) (experiment.Result, error) {
	return carryOut(ctx, run, progress, startProxySender)
}

// CommandRunner returns a runner in which our TCP is a child process: the proxy
// command of the subtcp binary at path. Its timeouts are not counted, and it
// cannot turn ECN off.
func CommandRunner(path string) experiment.Runner {
	return func(ctx context.Context, run experiment.Run, progress experiment.Progress) (experiment.Result, error) {
		return carryOut(ctx, run, progress, commandSenderAt(path))
	}
}

func carryOut(ctx context.Context, run experiment.Run, progress experiment.Progress, startSender senderStarter) (experiment.Result, error) {
	var none experiment.Result
	if err := CheckRun(run); err != nil {
		return none, err
	}
	bed, err := newTestbed(run.Path)
	if err != nil {
		return none, err
	}
	defer bed.close()

	if run.Groups[0].IsLinux() {
		startSender = startLinuxSender
	}
	sender, err := startSender(bed.senders, run)
	if err != nil {
		return none, err
	}
	defer sender.close()

	// A loaded queue drops SYNs, which cannot be marked, so every flow connects
	// before any sends.
	flows, err := connect(ctx, bed.receivers, sender, run.FlowCount())
	if err != nil {
		return none, err
	}
	return measure(ctx, run, progress, bed.bottleneck, sender, flows)
}

// measure loads the path for the length of the run, and then resets the flows.
func measure(ctx context.Context, run experiment.Run, progress experiment.Progress, b *bottleneck, s sender, flows []flow) (experiment.Result, error) {
	plan := run.Flows()
	start := b.startRecording(run)
	group, ctx := errgroup.WithContext(ctx)
	for i, f := range flows {
		group.Go(func() error { return f.send(ctx, plan[i].Start) })
		group.Go(func() error { return f.receive(i, b) })
	}
	group.Go(func() error {
		defer resetAll(flows)
		return watch(ctx, start, run.Duration, progress, b, s)
	})
	if err := group.Wait(); err != nil {
		return experiment.Result{}, err
	}
	return b.result()
}

// watch returns when the run is over. Senders offer only a running total of
// their timeouts, so each is dated to the middle of the tick in which it came.
func watch(ctx context.Context, start pacing.Time, duration time.Duration, progress experiment.Progress, b *bottleneck, s sender) error {
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	for counted, elapsed := 0, time.Duration(0); elapsed < duration; {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-ticker.C:
		}
		total, err := s.timeouts()
		if err != nil {
			return err
		}
		now := pacing.Now()
		b.recordTimeouts(now.Add(-tick/2), total-counted)
		counted, elapsed = total, now.Sub(start)
		progress.Report(min(elapsed, duration))
	}
	return nil
}
