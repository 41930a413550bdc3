package interop_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"sync"

	"github.com/stretchr/testify/require"
)

// noisePeriod is prime, so that no slip by whole segments or buffers can bring a
// stream back into step.
const noisePeriod = 4_194_301

// noise is two periods long, so that a stream of up to one is written in one piece.
var noise = sync.OnceValue(func() []byte {
	b := make([]byte, noisePeriod)
	_, _ = rand.NewChaCha8([32]byte{}).Read(b)
	return bytes.Repeat(b, 2)
})

// stream is random bytes that the receiver knows too. Each begins somewhere
// else in the noise, so that one cannot pass for another.
type stream struct{ start, size int }

func newStream(size int) stream { return stream{rand.IntN(noisePeriod), size} }

// from returns some of the stream, beginning at offset.
func (s stream) from(offset int) []byte {
	rest := noise()[(s.start+offset)%noisePeriod:]
	return rest[:min(len(rest), s.size-offset)]
}

func (s stream) split(at int) (head, tail stream) {
	return stream{s.start, at}, stream{s.start + at, s.size - at}
}

func (s stream) writeTo(w io.Writer) error {
	for sent := 0; sent < s.size; {
		n, err := w.Write(s.from(sent))
		if sent += n; err != nil {
			return fmt.Errorf("after writing %d of %d bytes: %w", sent, s.size, err)
		}
	}
	return nil
}

// readFrom reads the stream and nothing after it, and compares every byte.
func (s stream) readFrom(r io.Reader) error {
	scratch := make([]byte, 64<<10)
	for received := 0; received < s.size; {
		want := s.from(received)
		n, err := r.Read(scratch[:min(len(scratch), len(want))])
		if !bytes.Equal(scratch[:n], want[:n]) {
			return fmt.Errorf("bytes %d to %d are not those that were sent", received, received+n)
		}
		if received += n; err != nil && received < s.size {
			return fmt.Errorf("after reading %d of %d bytes: %w", received, s.size, err)
		}
	}
	return nil
}

// readAllFrom also insists on an end of file after the stream.
func (s stream) readAllFrom(r io.Reader) error {
	if err := s.readFrom(r); err != nil {
		return err
	}
	return expectEOF(r)
}

func expectEOF(r io.Reader) error {
	extra, err := io.Copy(io.Discard, r)
	if extra > 0 {
		return fmt.Errorf("%d bytes too many", extra)
	}
	return err
}

// inBackground starts fn, and returns a function that waits for its result.
func inBackground(fn func() error) (wait func() error) {
	result := make(chan error, 1)
	go func() { result <- fn() }()
	return func() error { return <-result }
}

// transfer moves size bytes, and leaves the connection open.
func transfer(from io.Writer, to io.Reader, size int) error {
	s := newStream(size)
	written := inBackground(func() error { return s.writeTo(from) })
	if err := s.readFrom(to); err != nil {
		return err // the writer ends with the connection
	}
	return written()
}

// transferLast is transfer with a half-close straight after the data.
func transferLast(from, to conn, size int) error {
	s := newStream(size)
	written := inBackground(func() error { return errors.Join(s.writeTo(from), from.CloseWrite()) })
	if err := s.readAllFrom(to); err != nil {
		return err
	}
	return written()
}

// exchange moves size bytes and a FIN each way at once.
func exchange(t subtest, a, b conn, size int) {
	t.Helper()
	back := inBackground(func() error { return transferLast(b, a, size) })
	require.NoError(t, transferLast(a, b, size), "from %v", a.LocalAddr())
	require.NoError(t, back(), "from %v", b.LocalAddr())
}
