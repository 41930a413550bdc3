package tcp

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/require"
	netbuffer "gvisor.dev/gvisor/pkg/buffer"
	"pgregory.net/rapid"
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
