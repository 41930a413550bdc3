package relay

import "sync"

// chunkSize is the base-2 logarithm of a buffer's size.
type chunkSize uint8

const (
	smallestChunk chunkSize = 12
	datagramChunk chunkSize = 16
	largestChunk  chunkSize = 18
)

func (s chunkSize) bytes() int { return 1 << s }

// chunk is a buffer that is borrowed for one read and one write.
type chunk struct {
	bytes []byte
	size  chunkSize
}

var freeChunks [largestChunk + 1]sync.Pool

func borrow(size chunkSize) *chunk {
	if c, ok := freeChunks[size].Get().(*chunk); ok {
		return c
	}
	return &chunk{bytes: make([]byte, size.bytes()), size: size}
}

func (c *chunk) release() {
	c.bytes = c.bytes[:cap(c.bytes)]
	freeChunks[c.size].Put(c)
}

// filled ends a read of n bytes. It gives the chunk back if there were none.
func (c *chunk) filled(n int, err error) (*chunk, error) {
	if n <= 0 && err != nil {
		c.release()
		return nil, err
	}
	c.bytes = c.bytes[:n]
	return c, nil // the next read will meet any error again
}
