package pacing

import (
	"math/rand/v2"
	"time"

	"github.com/subtcp/subtcp/cc"
)

// A dithered wait is stretched or shrunk by up to ditherRange/ditherScale.
const (
	ditherScale = 1024
	ditherRange = 128
)

// Pacer times the segments of one connection. The wait runs from the previous
// departure and not from its acknowledgement, which a receiver may hold back.
// The zero Pacer keeps exact intervals.
type Pacer struct {
	started  bool
	lastSent Time
	dithered bool
	random   rand.PCG
	dither   int64
}

// NewPacer returns a pacer whose intervals vary at random about their mean, so
// that flows with equal windows do not fall into step.
func NewPacer(seed uint64) Pacer {
	p := Pacer{dithered: true}
	p.random.Seed(seed, seed)
	return p
}

// Sent records a departure.
func (p *Pacer) Sent(now Time) {
	p.started, p.lastSent = true, now
	if p.dithered {
		p.dither = int64(p.random.Uint64()%(2*ditherRange+1)) - ditherRange
	}
}

// Due returns when a segment of size bytes may leave. Ask again whenever the
// window or the round-trip time changes.
func (p *Pacer) Due(size int, window cc.Window, rtt time.Duration) Time {
	if !p.started {
		return 0
	}
	// Only d is dithered. From one segment up an ACK can bring a departure
	// forward, which would cut off the long draws and keep the short ones.
	interval := Interval(size, window, rtt)
	return p.lastSent.Add(interval + max(interval-rtt, 0)*time.Duration(p.dither)/ditherScale)
}
