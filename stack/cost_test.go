package stack

import (
	"fmt"
	"io"
	"net"
	"runtime"
	"runtime/debug"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// exchanger returns a function that moves one full segment over the next of so
// many connections, and reads it.
func exchanger(tb testing.TB, n *network, connections int) func() {
	tb.Helper()
	from, to := make([]*Conn, connections), make([]*Conn, connections)
	for i := range connections {
		from[i], to[i] = n.open()
	}
	segment, next := randomBytes(mss), 0
	exchange := func() {
		if _, err := from[next].Write(segment); err != nil {
			tb.Fatal(err)
		}
		if _, err := io.ReadFull(to[next], segment); err != nil {
			tb.Fatal(err)
		}
		next = (next + 1) % connections
	}
	for range 4 * connections {
		exchange()
	}
	return exchange
}

func (n *network) packets() uint64 {
	return n.client.stats.SegmentsSent.Value() + n.server.stats.SegmentsSent.Value()
}

func TestTransferAllocatesNothing(t *testing.T) {
	if build, _ := debug.ReadBuildInfo(); slices.Contains(build.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		t.Skip("the race detector makes sync.Pool drop items")
	}
	n := piped(t)
	exchange := exchanger(t, n, 1)
	assert.Zero(t, testing.AllocsPerRun(1000, exchange))
}

// BenchmarkPacket gives the cost of a packet to both stacks together, netstack's
// IP included. Half of the packets are full segments, and half their ACKs.
func BenchmarkPacket(b *testing.B) {
	for _, c := range []struct{ open, active int }{{10, 10}, {10_000, 10}, {10_000, 10_000}} {
		b.Run(fmt.Sprintf("open=%d/active=%d", c.open, c.active), func(b *testing.B) {
			n := piped(b)
			for range c.open - c.active {
				client, _ := n.open()
				_ = client.SetKeepAlive(true) // so that it has a timer to weigh on the scheduler
			}
			exchange := exchanger(b, n, c.active)
			before := n.packets()
			b.ReportAllocs()
			for b.Loop() {
				exchange()
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(n.packets()-before), "ns/packet")
		})
	}
}

// BenchmarkIdleConnection reports the heap that one end takes, netstack's tables
// included, once it has moved data each way and then been quiet.
func BenchmarkIdleConnection(b *testing.B) {
	for b.Loop() {
		b.ReportMetric(idleCost(b), "B/conn")
	}
	b.ReportMetric(0, "ns/op")
}

func idleCost(b *testing.B) float64 {
	b.Helper()
	const connections = 2000
	heap := func() float64 {
		runtime.GC()
		runtime.GC() // the second empties the pools
		var stats runtime.MemStats
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc)
	}
	n := piped(b)
	n.listen()
	data := make([]byte, 100_000)
	move := func(from, to net.Conn) {
		go from.Write(data) //nolint:errcheck // the reader would notice
		_, err := io.CopyN(io.Discard, to, int64(len(data)))
		require.NoError(b, err)
	}
	kept, before := make([]net.Conn, 0, 2*connections), heap()
	for range connections {
		client, err := n.client.DialContext(b.Context(), "tcp", server4)
		require.NoError(b, err)
		server, err := n.listener.Accept()
		require.NoError(b, err)
		move(client, server)
		move(server, client)
		kept = append(kept, client, server)
	}
	time.Sleep(6 * time.Second) // they give up their bookkeeping after five
	defer runtime.KeepAlive(kept)
	return (heap() - before) / float64(len(kept))
}
