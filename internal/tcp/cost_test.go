package tcp

import (
	"bytes"
	"io"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/subtcp/subtcp/pacing"
)

// shuttle moves one segment from a to b, and its ACK back.
type shuttle struct {
	a, b    *Conn
	now     pacing.Time
	source  bytes.Reader
	segment Segment
	scratch [1460]byte
}

func newShuttle(tb testing.TB, window float64) *shuttle {
	tb.Helper()
	p := newPair(tb, ms)
	for _, e := range p.ends {
		e.keepOpen, e.config.Controller = true, fixedWindow(window)
		e.options.SendBuffer = BufferLimit{1 << 27, 1 << 27}
		e.options.ReceiveBuffer = e.options.SendBuffer
	}
	p.client().toWrite = 1448
	p.dial(p.client())
	p.runUntil(p.finished, time.Second)
	return &shuttle{a: p.client().Conn, b: p.server().Conn, now: p.now}
}

func (s *shuttle) write() {
	s.now = s.now.Add(time.Microsecond)
	s.source.Reset(stream(0, 1448))
	_, _ = s.a.Write(&s.source)
}

// carry takes all that one end sends to the other, or to nowhere.
func (s *shuttle) carry(from, to *Conn) {
	for from.Emit(s.now, &s.segment, s.scratch[:]) {
		if to != nil {
			to.Receive(s.now, &s.segment)
		}
	}
}

func (s *shuttle) roundTrip() {
	s.write()
	s.carry(s.a, s.b)
	_, _ = s.b.Read(s.now, io.Discard)
	s.carry(s.b, s.a)
}

func TestSteadyTransferDoesNotAllocate(t *testing.T) {
	s := newShuttle(t, 10)
	before := s.b.Info().BytesReceived
	// Under the race detector, sync.Pool drops pages at random. That is far
	// less than one allocation a segment, which is what this would show.
	assert.Zero(t, testing.AllocsPerRun(1000, s.roundTrip))
	assert.Equal(t, int64(1001*1448), s.b.Info().BytesReceived-before)
}

func BenchmarkSegmentAndAck(b *testing.B) {
	s := newShuttle(b, 10)
	b.SetBytes(1448)
	for b.Loop() {
		s.roundTrip()
	}
}

// BenchmarkAmongHoles times a segment that arrives past so many holes, and the
// ACK that reports it, at both ends.
func BenchmarkAmongHoles(b *testing.B) {
	const batch = 8000
	for _, holes := range []int{1, 16, 256, 4000} {
		b.Run(strconv.Itoa(holes), func(b *testing.B) {
			var s *shuttle
			arrive := func() {
				s.write()
				s.carry(s.a, s.b)
				s.carry(s.b, s.a)
			}
			for i := range b.N {
				if i%batch == 0 {
					b.StopTimer()
					s = newShuttle(b, 30_000)
					// The holes stay open for as long as RACK takes them for reordering.
					s.a.rack.reorderingSeen, s.a.rack.widenings = true, 1<<20
					s.a.rtt.smoothed, s.a.rtt.provisional = time.Hour, false
					for range holes {
						s.write()
						s.carry(s.a, nil)
						arrive()
					}
					b.StartTimer()
				}
				arrive()
			}
			require.Equal(b, holes, s.b.reassembly.islands.Len())
		})
	}
}
