package tcp

import (
	"bytes"
	"encoding/binary"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/subtcp/subtcp/pacing"
)

// move is one step of FuzzSegments. Positions are offsets from where the
// connection stands, so that random bytes land in and about its windows.
type move struct {
	Wait, Call   uint8
	Flags, ECN   uint8 // above the codepoint, ECN holds AE and the AccECN option's length
	Seq, Ack     int16
	Size, Window uint16
	TSVal        int8
	SACK         [2][2]int16
}

func moves(list ...move) []byte {
	encoded, _ := binary.Append(nil, binary.LittleEndian, list)
	return encoded
}

// FuzzSegments plays a peer that sends anything at all, and an application
// that calls anything. The connection must keep its invariants, deliver only
// the right bytes, and in the end let go of its memory.
func FuzzSegments(f *testing.F) {
	const a, wide = uint8(ACK), 60000
	write := move{Call: 1, Flags: a, Window: wide}
	f.Add(uint8(0), moves(write, move{Wait: 3, Flags: a, Ack: 2000, Window: wide, SACK: [2][2]int16{{3000, 7000}}}))
	f.Add(uint8(1), moves(write, move{Wait: 40, Flags: a | uint8(ECE), Ack: 1000}, move{Wait: 200, Call: 6, Flags: a, Window: wide}))
	f.Add(uint8(2), moves(move{Flags: a, Seq: 900, Size: 900}, move{Flags: a | uint8(FIN), Size: 1800}, move{Call: 2}, move{Call: 3}))
	f.Add(uint8(12), moves(write, move{Flags: a, Window: wide}, move{Flags: a, Window: wide}, move{Flags: a, Window: wide}))
	f.Add(uint8(16), moves(move{Flags: uint8(SYN), Seq: -1}, move{Flags: a, Ack: 1}, move{Call: 4, Flags: uint8(RST)}))
	f.Add(uint8(32), moves(move{Flags: uint8(SYN), Seq: -1}, move{Flags: uint8(SYN) | a, Seq: -1, Ack: 1}, write))
	f.Add(uint8(64), moves(write, move{Flags: a, ECN: 0b10_1_11, Ack: 9000, Size: 900, Window: wide}, move{Flags: a, Ack: 500}))
	f.Add(uint8(80), moves(move{Flags: uint8(SYN), Seq: -1}, move{Flags: a | uint8(CWR), ECN: 0b1_00, Ack: 1}, write))

	f.Fuzz(func(t *testing.T, features uint8, input []byte) {
		memory := NewMemory(64 << 10)
		c := openForFuzzing(t, features, memory)
		list := make([]move, min(len(input)/binary.Size(move{}), 200))
		_, err := binary.Decode(input, binary.LittleEndian, list)
		require.NoError(t, err)
		for _, m := range list {
			c.now = c.now.Add(time.Duration(m.Wait) * time.Duration(m.Wait) * ms / 2)
			c.call(m)
			c.emit()
			c.Receive(c.now, c.segmentFor(m))
			c.emit()
			require.Greater(t, c.Deadline(), c.now)
		}
		c.Close(c.now)
		for c.emit(); c.State() != Closed; c.emit() {
			c.now = c.Deadline()
			require.NotEqual(t, pacing.Never, c.now, "an orphan lives for ever in %v", c.State())
		}
		require.Zero(t, memory.Used())
	})
}

func openForFuzzing(t *testing.T, features uint8, memory *Memory) *script {
	t.Helper()
	options := []option{func(s *setup) { s.config.Memory = memory }}
	for bit, o := range []option{withTimestamps, withDCTCP, withoutSACK, standard} {
		if features&(1<<bit) != 0 {
			options = append(options, o)
		}
	}
	offer := classicSyn
	if features&64 != 0 {
		options, offer = append(options, withAccECN), accurateSyn
	}
	switch {
	case features&16 != 0:
		return accepting(t, syn().saying(offer), options...)
	case features&32 != 0:
		return dialing(t, options...)
	}
	return established(t, options...)
}

func (c *script) call(m move) {
	switch m.Call {
	case 1:
		n, _ := c.Write(bytes.NewReader(stream(c.written, 12_345)))
		c.written += n
	case 2:
		if unread := c.rcv.unread(); unread > 0 {
			c.read(min(unread, streamPeriod))
		}
	case 3:
		c.CloseWrite()
	case 4:
		c.Close(c.now)
	case 5:
		c.CloseRead()
	case 6:
		c.TooBig(c.snd.iss.seq(c.snd.una), int(m.Size))
	}
}

func (c *script) segmentFor(m move) *Segment {
	seq := c.rcv.nxt + pos(m.Seq)
	if c.state == SynSent {
		seq = 0
	}
	p := packet{flags: header.TCPFlags(m.Flags), ack: new(c.snd.una + pos(m.Ack)), ecn: Codepoint(m.ECN & 3)}
	p.ae = m.ECN&4 != 0
	p.edit = func(s *Segment) {
		s.ByteCounts = ByteCounts{Fields: m.ECN >> 3 & 3, Counts: [3]uint32{1, uint32(m.Size)}}
	}
	if seq > 0 {
		p.size = int(m.Size % 2000)
	}
	for _, block := range m.SACK {
		if block != [2]int16{} {
			p = p.sack(c.snd.una+pos(block[0]), c.snd.una+pos(block[1]))
		}
	}
	return c.fromPeer(p.from(seq).offering(int(m.Window)).stamped(c.timestamps.recent + uint32(m.TSVal)))
}
