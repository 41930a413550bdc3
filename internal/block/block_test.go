package block

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestCloneOutlivesTheBlocksReuse(t *testing.T) {
	for _, size := range []int{1, MinSize, Worthwhile, PacketSize, MaxSize / 2, MaxSize/2 + 1, MaxSize} {
		data := bytes.Repeat([]byte{1}, size)
		first := Get(size)
		copy(first.AsSlice(), data)
		kept := first.Clone()
		Put(first)
		second := Get(size)
		clear(second.AsSlice())
		assert.Equal(t, size, second.Size())
		assert.True(t, bytes.Equal(data, kept.AsSlice()), "%d bytes", size)
	}
}
