package stack

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestLinkMayKeepAPayload(t *testing.T) {
	out := freeOutgoing.Get().(*outgoing)
	for _, size := range []int{lendFrom - 1, lendFrom, maxMSS} {
		sent := randomBytes(size)
		out.segment.Payload = append(out.space.AsSlice()[:0], sent...)
		kept := out.lend()
		out.reclaim()
		clear(out.space.AsSlice())
		assert.True(t, bytes.Equal(sent, kept.Flatten()), "%d bytes", size)
	}
}
