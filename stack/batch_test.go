//nolint:thelper // functions that take a network are tests, not helpers
package stack

import (
	"io"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// asIfOffloaded runs f while e believes that its link takes bursts. A wire
// finishes no checksums, so f must send nothing.
func (e *endpoint) asIfOffloaded(f func()) {
	set := func(limit int) {
		e.mu.Lock()
		defer e.mu.Unlock()
		e.burstLimit = limit
	}
	set(mss)
	defer set(0)
	f()
	pass(0)
}

func TestReadDuringABatchLeavesTheAckToIt(t *testing.T) {
	byShortcut.simulate(t, TCPConfig{}, TCPConfig{}, func(t *testing.T, n *network) {
		client, server := n.open()
		sent, acks, end := randomBytes(4*mss), n.server.wire.capture(), n.server.wire.holdBatch()
		write(t, client, sent)
		pass(rtt)
		server.endpoint.asIfOffloaded(func() { expect(t, server, sent) })
		assert.Empty(t, acks())
		end()
		assert.Len(t, acks(), 1)
		pass(rtt)
		assert.Zero(t, client.Stats().InFlight)
	})
}

func TestReaderThatCatchesUpDuringABatchHearsOfTheEnd(t *testing.T) {
	byShortcut.simulate(t, TCPConfig{}, TCPConfig{}, func(t *testing.T, n *network) {
		client, server := n.open()
		write(t, client, []byte("early"))
		pass(rtt)
		defer n.server.wire.holdBatch()()
		write(t, server, randomBytes(2*mss)) // its ACK joins the batch, and brings no data
		pass(rtt)
		var rest func() error
		server.endpoint.asIfOffloaded(func() { rest = inBackground(func() error { return readError(server) }) })
		require.NoError(t, client.CloseWrite())
		assert.Equal(t, io.EOF, rest())
	})
}
