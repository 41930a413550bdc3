package stack

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/subtcp/subtcp/pacing"
)

// writes reports whether a stream is under way after so many writes.
func (s *stream) writes(count, size int, gap time.Duration) (underWay bool) {
	for range count {
		underWay = s.extend(s.lastWrite.Add(gap), size)
	}
	return underWay
}

func TestOnlyManyWritesInQuickSuccessionMakeAStream(t *testing.T) {
	const size, enough = 64 << 10, streamStart / (64 << 10)
	for name, c := range map[string]struct {
		count int
		gap   time.Duration
		want  bool
	}{
		"10 Gbit/s": {enough, 50 * time.Microsecond, true},
		"too few":   {enough - 1, 50 * time.Microsecond, false},
		"2 Gbit/s":  {10 * enough, 250 * time.Microsecond, false},
	} {
		s := stream{link: new(wire)}
		assert.Equal(t, c.want, s.writes(c.count, size, c.gap), name)
	}
}

func TestPairsOfWritesAddUpToNoStream(t *testing.T) {
	s := stream{link: new(wire)}
	for range 1000 {
		require.False(t, s.writes(1, streamWrite, time.Second) || s.writes(1, streamWrite, 0))
	}
}

func TestStreamWakesTheLinkWhenItSlowsOrEnds(t *testing.T) {
	for name, interrupt := range map[string]func(*stream){
		"a late write":  func(s *stream) { s.writes(1, streamWrite, time.Millisecond) },
		"other traffic": (*stream).end,
		"traffic that the writer reads": func(s *stream) {
			s.end()
			s.lease(pacing.Time(time.Minute), true)
		},
	} {
		link := new(wire)
		s := &stream{link: link}
		require.True(t, s.writes(streamStart/streamWrite, streamWrite, time.Microsecond))
		s.lease(pacing.Time(time.Second), true)
		require.True(t, link.muted.Load())
		interrupt(s)
		assert.False(t, link.muted.Load(), name)
	}
}

// streaming returns a connection whose next large write is part of a stream.
func (n *network) streaming(t *testing.T, room int64) (client, server *Conn) {
	t.Helper()
	client, server = n.open()
	client.endpoint.SocketOptions().SetSendBufferSize(room, true)
	s := &n.client.protocol().shortcut.stream
	s.lastWrite = n.client.protocol().clock.now()
	s.length.Store(streamStart)
	return client, server
}

func TestWriterOfAStreamReadsTheLinkUntilDataComesBack(t *testing.T) {
	byShortcut.simulate(t, TCPConfig{}, TCPConfig{}, func(t *testing.T, n *network) {
		t.Helper()
		client, server := n.streaming(t, 1<<20)
		link := n.client.wire
		write(t, client, randomBytes(streamWrite))
		assert.EqualValues(t, 1, link.polls.Load())
		pass(10 * rtt)
		assert.True(t, link.muted.Load(), "an ACK ended the stream")

		transfer(t, server, client, 1)
		pass(0)
		assert.False(t, link.muted.Load())
	})
}

func TestSmallWriteOrFullBufferWakesTheLink(t *testing.T) {
	for _, size := range []int{100, streamWrite} {
		byShortcut.simulate(t, TCPConfig{}, TCPConfig{}, func(t *testing.T, n *network) {
			t.Helper()
			client, _ := n.streaming(t, 2*streamWrite)
			write(t, client, randomBytes(streamWrite))
			require.True(t, n.client.wire.muted.Load())
			write(t, client, randomBytes(size))
			assert.False(t, n.client.wire.muted.Load())
		})
	}
}
