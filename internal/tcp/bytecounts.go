package tcp

// The kinds of the AccECN option, which differ in the order of their fields.
const (
	optionECT0First = 172
	optionECT1First = 174
)

const (
	byteCountSize  = 3
	byteCountCycle = 1 << (8 * byteCountSize)
)

// ByteCounts is the AccECN option (RFC 9768 §3.2.3): the bytes that have
// arrived with one ECT codepoint, with CE, and with the other ECT codepoint.
type ByteCounts struct {
	Counts [3]uint32
	// Fields says how many of Counts are present. With none there is no option.
	Fields    uint8
	ECT1First bool
}

func (b *ByteCounts) order() [3]Codepoint {
	if b.ECT1First {
		return [...]Codepoint{ECT1, CE, ECT0}
	}
	return [...]Codepoint{ECT0, CE, ECT1}
}

// marked returns the count of CE bytes, if it is there. A count of ECT bytes
// begins at one, so zero suggests that a middlebox has blanked the option
// (§3.2.3.2.4).
func (b *ByteCounts) marked() (count uint32, ok bool) {
	return b.Counts[1], b.Fields > 1 && b.Counts[0] != 0
}

// byteCountsApart returns a - b, for counts that wrap.
func byteCountsApart(a, b uint32) int {
	return int((a-b+byteCountCycle/2)%byteCountCycle) - byteCountCycle/2
}

// size is the room that the option takes, padded.
func (b *ByteCounts) size() int {
	return [...]int{0, 8, 8, 12}[b.Fields]
}

// parseByteCounts takes the whole fields that fit. Any length is allowed.
func parseByteCounts(kind byte, value []byte) (b ByteCounts) {
	for ; len(value) >= byteCountSize && int(b.Fields) < len(b.Counts); value = value[byteCountSize:] {
		b.Counts[b.Fields] = uint32(value[0])<<16 | uint32(value[1])<<8 | uint32(value[2])
		b.Fields, b.ECT1First = b.Fields+1, kind == optionECT1First
	}
	return b
}

// encode writes the option at the start of room, and leaves the padding alone.
func (b *ByteCounts) encode(room []byte) {
	room[0], room[1] = optionECT0First, 2+byteCountSize*b.Fields
	if b.ECT1First {
		room[0] = optionECT1First
	}
	for i, count := range b.Counts[:b.Fields] {
		field := room[2+i*byteCountSize:]
		field[0], field[1], field[2] = byte(count>>16), byte(count>>8), byte(count)
	}
}
