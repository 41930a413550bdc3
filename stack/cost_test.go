package stack

import (
	"fmt"
	"io"
	"runtime"
	"runtime/debug"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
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

// idleCost returns the bytes of heap that one end of a connection takes, once it
// has moved so many bytes each way.
func idleCost(tb testing.TB, moved int) float64 {
	tb.Helper()
	const connections = 200
	heap := func() float64 {
		runtime.GC()
		runtime.GC() // the second empties the pools
		var stats runtime.MemStats
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc)
	}
	n := piped(tb)
	n.open()
	kept, before := make([]*Conn, 0, 2*connections), heap()
	for range connections {
		client, server := n.open()
		transfer(tb, client, server, moved)
		transfer(tb, server, client, moved)
		kept = append(kept, client, server)
	}
	time.Sleep(100 * time.Millisecond) // for the last ACKs
	defer runtime.KeepAlive(kept)
	return (heap() - before) / float64(len(kept))
}

// BenchmarkIdleConnection counts netstack's share too.
func BenchmarkIdleConnection(b *testing.B) {
	for _, moved := range []int{100, 1 << 20} {
		b.Run(fmt.Sprint("moved=", moved), func(b *testing.B) {
			for b.Loop() {
				b.ReportMetric(idleCost(b, moved), "B/conn")
			}
			b.ReportMetric(0, "ns/op")
		})
	}
}
