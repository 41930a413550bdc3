package stack

import (
	"sync"
	"sync/atomic"
	"time"

	"gvisor.dev/gvisor/pkg/waiter"

	"github.com/subtcp/subtcp/internal/block"
	"github.com/subtcp/subtcp/internal/bypass"
	"github.com/subtcp/subtcp/pacing"
)

const (
	// A stream is writes of at least streamWrite bytes that follow each other at
	// streamRate, in bytes per microsecond, which is 5 Gbit/s.
	streamWrite = block.PacketSize / 2
	streamRate  = 625
	// Its writers take over once it has run for streamStart bytes, with nothing
	// but ACKs coming back.
	streamStart = 8 << 20
	// streamLease is the longest that a packet waits if they stop without notice.
	streamLease = 500 * time.Microsecond
)

// stream lets the goroutines that write a very fast stream read its ACKs too.
// The link's own goroutine would be woken for each burst, mostly on the
// writer's core, which costs a fifth of the rate.
type stream struct {
	link bypass.Link
	// length is how many bytes it has run for.
	length atomic.Int64

	mu        sync.Mutex
	lastWrite pacing.Time // guarded by mu
	leasedAt  pacing.Time // guarded by mu
}

// wrote follows each write of an application, which must hold no lock of ours
// but its turn.
func (e *endpoint) wrote(size int) {
	if !e.direct.Load() {
		return
	}
	s := &e.protocol.shortcut.stream
	if !s.extend(e.protocol.clock.now(), size) {
		return
	}
	s.link.Poll()
	if e.Readiness(waiter.WritableEvents) == 0 {
		s.pause() // the writer is about to wait
	} else {
		s.lease(e.protocol.clock.now())
	}
}

// extend reports whether a write is part of a stream that is under way.
func (s *stream) extend(now pacing.Time, size int) bool {
	if size < streamWrite {
		s.end()
		return false
	}
	s.mu.Lock()
	gap := now.Sub(s.lastWrite)
	s.lastWrite = now
	s.mu.Unlock()
	if gap.Microseconds()*streamRate > int64(size) {
		s.pause()
		return false
	}
	return s.length.Add(int64(size)) >= streamStart
}

// lease keeps the link's goroutine asleep. Each renewal is a system call.
func (s *stream) lease(now pacing.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.leasedAt == 0 || now.Sub(s.leasedAt) > streamLease/4 {
		s.leasedAt = now
		s.link.Mute(streamLease)
	}
}

func (s *stream) pause() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.leasedAt != 0 {
		s.leasedAt = 0
		s.link.Mute(0)
	}
}

// end is for any other traffic, whose next packet should not have to wait.
func (s *stream) end() {
	if s.length.Load() != 0 {
		s.length.Store(0)
		s.pause()
	}
}
