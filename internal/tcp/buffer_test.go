package tcp

import (
	"bytes"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	netbuffer "gvisor.dev/gvisor/pkg/buffer"
	"pgregory.net/rapid"

	"github.com/subtcp/subtcp/pacing"
)

func TestBufferHoldsPagesAndExtentsAlike(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		b := buffer{memory: NewMemory(1 << 40)}
		live := span{1, 1}
		within := func(from pos) pos { return pos(rapid.Int64Range(int64(from), int64(live.end)).Draw(t, "position")) }
		for range 12 {
			size := oneOf(t, "size", 1, 1448, pageSize, 20_000, 40_000)
			data := stream(int(live.end), size)
			switch oneOf(t, "step", "store", "adopt", "store ahead", "free") {
			case "store":
				b.store(live.end, data)
				live.end += pos(size)
			case "adopt":
				b.adopt(live.end, netbuffer.NewViewWithData(data))
				live.end += pos(size)
			case "store ahead":
				b.store(live.end+100, stream(int(live.end)+100, size))
			case "free":
				live.start = within(live.start)
				b.keep(live)
			}
			start := within(live.start)
			s := span{start, min(within(start), start+streamPeriod)}
			loaded, shared := make([]byte, s.size()), b.share(s)
			b.load(s.start, loaded)
			require.True(t, bytes.Equal(stream(int(s.start), s.size()), loaded))
			require.True(t, bytes.Equal(loaded, shared.Flatten()))
			shared.Release()
		}
		b.free()
		require.Zero(t, b.memory.Used())
	})
}

func TestQuietConnectionGivesUpItsBookkeeping(t *testing.T) {
	p := newPair(t, ms)
	for _, e := range p.ends {
		e.keepOpen, e.toWrite = true, 500_000
	}
	sent := 0
	p.meddle = func(s *transit) {
		if sent++; sent%50 == 0 {
			s.copies = 0
		}
	}
	p.dial(p.client())
	for range 2 {
		p.runUntil(p.finished, time.Minute)
		for _, e := range p.ends {
			require.Equal(t, e.peer.toWrite, e.read)
			require.Nil(t, e.reassembly.islands)
			require.Zero(t, cap(e.board.items)+cap(e.snd.buffer.pages.items)+cap(e.snd.buffer.extents.items)+cap(e.rcv.buffer.pages.items))
			require.Equal(t, pacing.Never, e.Deadline())
		}
		p.client().toWrite *= 2
	}
}
