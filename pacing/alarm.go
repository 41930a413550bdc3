package pacing

import "time"

// alarm wakes one goroutine.
type alarm interface {
	// set replaces any earlier setting. It may be called during wait.
	set(after time.Duration)
	// wait blocks until the alarm rings, or returns false once it is closed.
	wait() bool
	close()
}

// runtimeAlarm is the portable alarm, as precise as Go's timers are.
type runtimeAlarm struct {
	timer  *time.Timer
	closed chan struct{}
}

func newRuntimeAlarm() alarm {
	timer := time.NewTimer(MaxDelay)
	timer.Stop()
	return &runtimeAlarm{timer: timer, closed: make(chan struct{})}
}

func (a *runtimeAlarm) set(after time.Duration) { a.timer.Reset(after) }

func (a *runtimeAlarm) wait() bool {
	select {
	case <-a.timer.C:
		return true
	case <-a.closed:
		return false
	}
}

func (a *runtimeAlarm) close() {
	a.timer.Stop()
	close(a.closed)
}
