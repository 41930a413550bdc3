package pacing

import (
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// timerfdAlarm is read through the runtime's poller, so it holds no thread
// while it waits, and is not rounded to the poller's millisecond timeout.
type timerfdAlarm struct {
	fd          int // file's descriptor; File.Fd could make it blocking
	file        *os.File
	expirations [8]byte
}

// newAlarm falls back on Go's timers where a sandbox refuses timerfd, or
// descriptors have run out: late segments are better than none.
func newAlarm() alarm {
	fd, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	if err != nil {
		return newRuntimeAlarm()
	}
	return &timerfdAlarm{fd: fd, file: os.NewFile(uintptr(fd), "timerfd")}
}

func (a *timerfdAlarm) set(after time.Duration) {
	// A value of zero would disarm the timer.
	spec := unix.ItimerSpec{Value: unix.NsecToTimespec(max(after.Nanoseconds(), 1))}
	// This fails only for a closed descriptor or a malformed time.
	_ = unix.TimerfdSettime(a.fd, 0, &spec, nil)
}

func (a *timerfdAlarm) wait() bool {
	_, err := a.file.Read(a.expirations[:])
	return err == nil
}

func (a *timerfdAlarm) close() { _ = a.file.Close() }
