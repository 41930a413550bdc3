package pacing

import (
	"sync"
	"time"
)

// Scheduler runs the timers of any number of connections from one goroutine
// and one kernel timer. Go's own timers fire about a millisecond late in an
// idle process, which is longer than many of the gaps that pacing must keep.
type Scheduler struct {
	alarm alarm
	done  chan struct{}

	mu     sync.Mutex
	timers timerHeap // guarded by mu
	// wakeAt is when the goroutine will next look at timers: the alarm's
	// setting, or awake. Guarded by mu.
	wakeAt Time
	closed bool // guarded by mu
}

// awake is earlier than any timer, so that none needs to set the alarm.
const awake Time = -Never

// shortestSleep lets timers that are close together share a wake-up, which
// costs more than sending a segment does.
const shortestSleep = 40 * time.Microsecond

// NewScheduler starts a scheduler. Close stops it.
func NewScheduler() *Scheduler { return startScheduler(newAlarm()) }

func startScheduler(a alarm) *Scheduler {
	s := &Scheduler{alarm: a, done: make(chan struct{}), wakeAt: Never}
	go s.run()
	return s
}

// Close stops the scheduler and waits for a running callback, so a callback
// must not call it. Timers that are still set never fire.
func (s *Scheduler) Close() {
	s.mu.Lock()
	if !s.closed {
		s.closed = true
		s.alarm.close()
	}
	s.mu.Unlock()
	<-s.done
}

func (s *Scheduler) run() {
	defer close(s.done)
	for s.alarm.wait() {
		for timer := s.nextDue(); timer != nil; timer = s.nextDue() {
			timer.fire()
		}
	}
}

// nextDue removes a timer whose time has come. If there is none, it sets the
// alarm for the earliest and returns nil.
func (s *Scheduler) nextDue() *Timer {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.wakeAt = Never
	if s.closed || len(s.timers) == 0 {
		return nil
	}
	first := s.timers[0]
	if now := Now(); first.at > now {
		s.wakeBy(max(first.at, now.Add(shortestSleep)))
		return nil
	}
	s.wakeAt = awake
	s.timers.remove(0)
	return first.timer
}

// wakeBy only ever brings the alarm forward: a needless wake-up costs less
// than a system call for each timer that moves. The caller holds mu.
func (s *Scheduler) wakeBy(at Time) {
	if at < s.wakeAt && !s.closed {
		s.wakeAt = at
		s.alarm.set(at.Sub(Now()))
	}
}

// Timer calls a function at a time that can be set again and again.
type Timer struct {
	scheduler *Scheduler
	fire      func()
	index     int // in scheduler.timers, or unset; guarded by scheduler.mu
}

const unset = -1

// NewTimer returns a timer that is not set. Its function runs on the
// scheduler's goroutine, and delays every other timer while it does.
func (s *Scheduler) NewTimer(fire func()) *Timer {
	return &Timer{scheduler: s, fire: fire, index: unset}
}

// Set makes the timer fire once, at the given time or soon after, in place of
// any earlier setting. Never stops it, though a call that was already due may
// still happen.
func (t *Timer) Set(at Time) {
	s := t.scheduler
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case at == Never && t.index == unset:
	case at == Never:
		s.timers.remove(t.index)
	case t.index == unset:
		s.timers.insert(setting{at, t})
	default:
		s.timers.place(t.index, setting{at, t})
	}
	s.wakeBy(at)
}
