//nolint:thelper // functions that take a network are tests, not helpers
package stack

import (
	"bytes"
	"errors"
	"io"
	"net"
	"os"
	"syscall"
	"testing"
	"testing/iotest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestCopyMovesEveryByte(t *testing.T) {
	sent := randomBytes(3 << 20)
	for name, wrap := range map[string]func(io.Reader) io.Reader{"halves": iotest.HalfReader, "data with the EOF": iotest.DataErrReader,
		"whole": func(r io.Reader) io.Reader { return r }} {
		client, server := piped(t).open()
		copied := make(chan int64, 1)
		go func() {
			n, err := client.ReadFrom(wrap(bytes.NewReader(sent)))
			assert.NoError(t, errors.Join(err, client.CloseWrite()))
			copied <- n
		}()
		var received bytes.Buffer
		n, err := server.WriteTo(&received)
		require.NoError(t, err)
		assert.True(t, bytes.Equal(sent, received.Bytes()), name)
		assert.Equal(t, []int64{n, n}, []int64{<-copied, int64(len(sent))})
	}
}

// shortWriter takes so many bytes, and then fails.
type shortWriter int

func (w *shortWriter) Write(b []byte) (int, error) {
	n := min(len(b), int(*w))
	if *w -= shortWriter(n); n < len(b) {
		return n, syscall.ENOSPC
	}
	return n, nil
}

func TestWriteToLeavesWhatItsWriterRefused(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		client, server := n.open()
		sent := randomBytes(5000)
		write(t, client, sent)
		written, err := server.WriteTo(new(shortWriter(3000)))
		assert.ErrorIs(t, err, syscall.ENOSPC)
		assert.EqualValues(t, 3000, written)
		expect(t, server, sent[3000:])
	})
}

func TestCopyEndsAsReadAndWriteDo(t *testing.T) {
	for name, c := range map[string]struct {
		interrupt func(ours, theirs *Conn)
		want      error
	}{
		"deadline": {func(ours, _ *Conn) { _ = ours.SetDeadline(time.Now()) }, os.ErrDeadlineExceeded},
		"close":    {func(ours, _ *Conn) { _ = ours.Close() }, net.ErrClosed},
		"reset":    {func(_, theirs *Conn) { theirs.endpoint.Abort() }, syscall.ECONNRESET},
	} {
		simulateCase(t, name, func(t *testing.T, n *network) {
			ours, theirs := n.open()
			time.AfterFunc(time.Second, func() { c.interrupt(ours, theirs) })
			stopped := make(chan error)
			go func() {
				_, err := ours.WriteTo(io.Discard)
				stopped <- err
			}()
			_, err := ours.ReadFrom(bytes.NewReader(make([]byte, 1<<20))) // the peer reads none
			assert.ErrorIs(t, err, c.want)
			assert.ErrorIs(t, <-stopped, c.want)
			pass(rtt)
		})
	}
}
