package lab

import (
	"errors"
	"fmt"
	"io"
	"os"
	"sync"

	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/subtcp/subtcp/internal/experiment"
	"github.com/subtcp/subtcp/internal/link"
	"github.com/subtcp/subtcp/internal/units"
	"github.com/subtcp/subtcp/pacing"
)

// bottleneck drives a link with the packets of two devices and the real clock.
// A goroutine reads each device, and only the scheduler's goroutine writes,
// which keeps the packets in order.
type bottleneck struct {
	entry, exit [2]io.ReadWriteCloser // by link.Direction
	scheduler   *pacing.Scheduler
	timer       *pacing.Timer
	readers     sync.WaitGroup

	// mu guards the rest. The clock is read with it held, so that the link's
	// time never runs backward.
	mu       sync.Mutex
	link     *link.Link[header.IPv4]
	spare    []header.IPv4        // buffers to reuse
	recorder *experiment.Recorder // nil until the flows start
	err      error                // the first failure of a device
}

// startBottleneck joins the senders' device, near, to the receivers', far.
func startBottleneck(path link.Path, near, far io.ReadWriteCloser) *bottleneck {
	b := &bottleneck{
		entry:     [2]io.ReadWriteCloser{link.Forward: near, link.Reverse: far},
		exit:      [2]io.ReadWriteCloser{link.Forward: far, link.Reverse: near},
		scheduler: pacing.NewScheduler(),
	}
	b.link = link.New(path, nil, 1, link.Hooks[header.IPv4]{Observe: b.observe, Discard: b.recycle})
	b.timer = b.scheduler.NewTimer(b.deliverDue)
	b.readers.Go(func() { b.read(link.Forward) })
	b.readers.Go(func() { b.read(link.Reverse) })
	return b
}

// Close closes both devices, and loses the packets between them.
func (b *bottleneck) Close() error {
	b.scheduler.Close()
	err := errors.Join(b.entry[link.Forward].Close(), b.entry[link.Reverse].Close())
	b.readers.Wait()
	return err
}

func (b *bottleneck) read(direction link.Direction) {
	scratch := make(header.IPv4, link.MTU)
	for {
		n, err := b.entry[direction].Read(scratch)
		if err != nil {
			b.fail(err)
			return
		}
		// The flows use IPv4. Anything else is the kernel looking for routers.
		if packet := scratch[:n]; packet.IsValid(n) {
			b.offer(direction, packet)
		}
	}
}

func (b *bottleneck) offer(direction link.Direction, packet header.IPv4) {
	b.mu.Lock()
	defer b.mu.Unlock()
	now, size := pacing.Now(), units.Bytes(len(packet))
	if b.recorder != nil && direction == link.Forward && carriesData(packet) {
		b.recorder.DataPacket(now, size)
	}
	b.link.Offer(now, link.Packet[header.IPv4]{Body: b.clone(packet), Direction: direction, Size: size, ECN: ecnOf(packet)})
	b.timer.Set(b.link.Deadline())
}

// deliverDue writes without the lock, since a write runs the whole of the
// kernel's receive path.
func (b *bottleneck) deliverDue() {
	for p, ok := b.takeDue(nil); ok; p, ok = b.takeDue(p.Body) {
		setECN(p.Body, p.ECN)
		if _, err := b.exit[p.Direction].Write(p.Body); err != nil {
			b.fail(err)
		}
	}
}

// takeDue trades the buffer of the last packet, if any, for the next packet.
// If none is due it sets the timer.
func (b *bottleneck) takeDue(finished header.IPv4) (link.Packet[header.IPv4], bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if finished != nil {
		b.recycle(finished)
	}
	p, ok := b.link.Take(pacing.Now())
	if !ok {
		b.timer.Set(b.link.Deadline())
	}
	return p, ok
}

// clone, recycle and observe are called with mu held.

func (b *bottleneck) clone(packet header.IPv4) header.IPv4 {
	last := len(b.spare) - 1
	if last < 0 {
		return append(make(header.IPv4, 0, link.MTU), packet...)
	}
	buffer := b.spare[last]
	b.spare = b.spare[:last]
	return append(buffer, packet...)
}

func (b *bottleneck) recycle(packet header.IPv4) { b.spare = append(b.spare, packet[:0]) }

func (b *bottleneck) observe(event link.Event) {
	if b.recorder != nil {
		b.recorder.Observe(event)
	}
}

func (b *bottleneck) fail(err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.err == nil && !errors.Is(err, os.ErrClosed) {
		b.err = fmt.Errorf("a device of the bottleneck failed: %w", err)
	}
}

// startRecording begins a run, and returns the time at which it began.
func (b *bottleneck) startRecording(run experiment.Run) pacing.Time {
	b.mu.Lock()
	defer b.mu.Unlock()
	start := pacing.Now()
	b.recorder = experiment.NewRecorder(run, start)
	return start
}

func (b *bottleneck) recordDelivery(flow int, size units.Bytes) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.recorder.Delivered(pacing.Now(), flow, size)
}

func (b *bottleneck) recordTimeouts(at pacing.Time, n int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.recorder.TimedOut(at, n)
}

func (b *bottleneck) result() (experiment.Result, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.link.Advance(pacing.Now())
	return b.recorder.Result(), b.err
}
