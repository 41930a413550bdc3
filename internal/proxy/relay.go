package proxy

import (
	"context"
	"errors"
	"io"
	"sync"
)

// copyBuffer is the most that the relay itself holds for one direction.
const copyBuffer = 16 << 10

// relay joins two legs until both directions have ended. An end of file passes
// through as a half-close. Any failure, or the end of ctx, resets both legs, so
// that neither peer takes a part of the data for the whole.
func relay(ctx context.Context, a, b *leg) {
	abort := sync.OnceFunc(func() {
		a.reset()
		b.reset()
	})
	stop := context.AfterFunc(ctx, abort)
	defer stop()

	carry := func(to, from *leg) {
		if err := pipe(to, from); err != nil {
			abort()
		}
	}
	var back sync.WaitGroup
	back.Go(func() { carry(a, b) })
	carry(b, a)
	back.Wait()
	a.finish()
	b.finish()
}

// pipe copies one direction, and passes its end on.
func pipe(to, from *leg) error {
	buffer := make([]byte, copyBuffer)
	for {
		n, readErr := from.read(buffer)
		if n > 0 {
			if _, err := to.conn.Write(buffer[:n]); err != nil {
				return err
			}
		}
		if errors.Is(readErr, io.EOF) {
			return to.closeWrite()
		}
		if readErr != nil {
			return readErr
		}
	}
}
