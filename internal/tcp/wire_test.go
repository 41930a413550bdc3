package tcp

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gvisor.dev/gvisor/pkg/tcpip/header"
)

// headerWith returns a header that has the given options, padded.
func headerWith(options ...byte) header.TCP {
	h := header.TCP(make([]byte, header.TCPMinimumSize+(len(options)+3)/4*4))
	h.SetDataOffset(uint8(len(h)))
	copy(h[header.TCPMinimumSize:], options)
	return h
}

func encode(seg *Segment) header.TCP {
	h := make([]byte, seg.HeaderSize())
	seg.EncodeHeader(h, 1, 2)
	return h
}

func TestOptionsAreReadAtAnyAlignmentAndUnknownOnesSkipped(t *testing.T) {
	var seg Segment
	require.NoError(t, seg.ParseHeader(headerWith(1, 2, 4, 5, 180, 99, 3, 7, 3, 3, 9, 4, 2, 0, 8, 77)))
	assert.Equal(t, Segment{MSS: 1460, HasWindowScale: true, WindowScale: 9, SACKPermitted: true}, seg)
}

var malformedOptions = map[string][]byte{
	"length of zero":   {99, 0},
	"length of one":    {99, 1},
	"past the header":  {99, 5, 0, 0},
	"no length":        {1, 1, 1, 99},
	"short MSS":        {2, 3, 5},
	"long scale":       {3, 4, 0, 0},
	"short timestamps": {8, 6, 0, 0, 0, 0},
	"half a block":     {5, 6, 0, 0, 0, 0},
}

func TestMalformedHeadersAreRefused(t *testing.T) {
	for name, options := range malformedOptions {
		assert.ErrorIs(t, new(Segment).ParseHeader(headerWith(options...)), errOptionLength, name)
	}
	assert.ErrorIs(t, new(Segment).ParseHeader(headerWith(1, 1, 1, 1)[:20]), errHeaderLength)
	assert.ErrorIs(t, new(Segment).ParseHeader(make([]byte, 19)), errHeaderLength)
}

func TestNetstackReadsTheOptionsThatWeWrite(t *testing.T) {
	seg := Segment{MSS: 1400, HasWindowScale: true, WindowScale: 7, SACKPermitted: true, HasTimestamps: true, TSVal: 5, TSEcr: 6}
	assert.Equal(t, header.TCPSynOptions{MSS: 1400, WS: 7, SACKPermitted: true, TS: true, TSVal: 5, TSEcr: 6},
		header.ParseSynOptions(encode(&seg).Options(), true))

	seg = Segment{HasTimestamps: true, TSVal: 5, SACKCount: 3, SACK: [4]header.SACKBlock{{Start: 1, End: 2}, {Start: 3, End: 4}, {Start: 5, End: 6}}}
	assert.Equal(t, header.TCPOptions{TS: true, TSVal: 5, SACKBlocks: seg.SACK[:3]}, encode(&seg).ParsedOptions())
}

// The layout is that of RFC 9768, Figures 3 and 4.
func TestAccECNOnTheWire(t *testing.T) {
	seg := Segment{Flags: ACK, ByteCounts: ByteCounts{Fields: 3, ECT1First: true, Counts: [3]uint32{0x010203, 0x040506, 0x070809}}}
	seg.setACE(0b101)
	h := encode(&seg)
	assert.Equal(t, []byte{0x81, 0x50}, []byte(h[12:14]))
	assert.Equal(t, []byte{174, 11, 1, 2, 3, 4, 5, 6, 7, 8, 9, 1}, h.Options())
	var parsed Segment
	require.NoError(t, parsed.ParseHeader(h))
	assert.Equal(t, seg, parsed)
}

func TestAccECNOptionOfAnyLengthGivesItsWholeFields(t *testing.T) {
	for length, fields := range map[byte]uint8{2: 0, 4: 0, 5: 1, 8: 2, 10: 2, 11: 3, 17: 3} {
		var seg Segment
		require.NoError(t, seg.ParseHeader(headerWith(append([]byte{172, length}, make([]byte, length-2)...)...)))
		assert.Equal(t, ByteCounts{Fields: fields}, seg.ByteCounts, "length %d", length)
	}
}

// FuzzOptions checks that whatever parses means the same when written again.
func FuzzOptions(f *testing.F) {
	f.Add([]byte{2, 4, 5, 180, 4, 2, 8, 10, 0, 0, 0, 1, 0, 0, 0, 0, 1, 3, 3, 7})
	f.Add([]byte{1, 1, 5, 18, 0, 0, 0, 9, 0, 0, 1, 0, 0, 0, 2, 0, 0, 0, 3, 0})
	f.Add([]byte{174, 11, 0, 0, 1, 0, 5, 168, 0, 0, 1, 172, 5, 0, 0, 9})
	for _, options := range malformedOptions {
		f.Add(options)
	}
	f.Fuzz(func(t *testing.T, options []byte) {
		var first, second Segment
		if first.ParseHeader(headerWith(options[:min(len(options), header.TCPOptionsMaximumSize)]...)) != nil {
			return
		}
		clear(first.SACK[first.SACKCount:])
		if first.HeaderSize() > header.TCPHeaderMaximumSize {
			return // it fitted only without the padding that we add
		}
		require.NoError(t, second.ParseHeader(encode(&first)))
		require.Equal(t, first, second)
	})
}
