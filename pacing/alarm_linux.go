package pacing

import (
	"os"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// timerfdAlarm waits in the runtime's poller, so it holds no thread meanwhile,
// and is not rounded to the poller's millisecond timeout.
type timerfdAlarm struct {
	fd   int // file's descriptor; File.Fd could make it blocking
	file *os.File
	raw  syscall.RawConn
	// ringsAt is a Time. Each expiry wakes the poller, and the clock then says
	// what two reads of the descriptor would.
	ringsAt atomic.Int64
	hasRung func(uintptr) bool
}

// newAlarm falls back on Go's timers where a sandbox refuses timerfd, or
// descriptors have run out: late segments are better than none.
func newAlarm() alarm {
	fd, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	if err != nil {
		return newRuntimeAlarm()
	}
	a := &timerfdAlarm{fd: fd, file: os.NewFile(uintptr(fd), "timerfd")}
	a.raw, _ = a.file.SyscallConn() // fails only for a nil file
	a.ringsAt.Store(int64(Never))
	a.hasRung = func(uintptr) bool {
		at := a.ringsAt.Load()
		return Time(at) <= Now() && a.ringsAt.CompareAndSwap(at, int64(Never))
	}
	return a
}

func (a *timerfdAlarm) set(after time.Duration) {
	a.ringsAt.Store(int64(Now().Add(after)))
	// A value of zero would disarm the timer.
	spec := unix.ItimerSpec{Value: unix.NsecToTimespec(max(after.Nanoseconds(), 1))}
	// This fails only for a closed descriptor or a malformed time.
	_ = unix.TimerfdSettime(a.fd, 0, &spec, nil)
}

func (a *timerfdAlarm) wait() bool { return a.raw.Read(a.hasRung) == nil }

func (a *timerfdAlarm) close() { _ = a.file.Close() }
