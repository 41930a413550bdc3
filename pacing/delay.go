// Package pacing spaces whole segments so that a window of any size, however
// small, is sent at its true rate, and wakes senders precisely when their next
// segment is due.
//
// Of this module it imports only cc.
package pacing

import (
	"time"

	"github.com/subtcp/subtcp/cc"
)

// MaxDelay bounds every wait, as RFC 6298 §2.5 bounds the retransmission timer.
const MaxDelay = 60 * time.Second

// Delay returns d = (s/W - 1)R, the time from one segment's acknowledgement to
// the departure of the next, for segments of size bytes. It is zero once the
// window holds a segment, and MaxDelay at most.
func Delay(size int, window cc.Window, rtt time.Duration) time.Duration {
	return timeToEarn(cc.Bytes(size)-max(window, 0), window, rtt)
}

// Interval returns sR/W = d + R, the time from one departure to the next, and
// MaxDelay at most.
func Interval(size int, window cc.Window, rtt time.Duration) time.Duration {
	return timeToEarn(cc.Bytes(size), window, rtt)
}

// timeToEarn returns how long a sender that is allowed window bytes every rtt
// takes to be allowed amount.
func timeToEarn(amount, window cc.Window, rtt time.Duration) time.Duration {
	switch {
	case amount <= 0 || rtt <= 0:
		return 0
	case window <= 0:
		return MaxDelay
	}
	return min(time.Duration(amount.Scale(int64(rtt), int64(window))), MaxDelay)
}
