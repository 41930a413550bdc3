package stack

import (
	"errors"
	"io"
	"net"
	"sync"

	"gvisor.dev/gvisor/pkg/buffer"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/waiter"

	"github.com/subtcp/subtcp/internal/block"
)

const (
	// loanLimit is the most that WriteTo passes on in one call.
	loanLimit = 4 * block.MaxSize
	// firstRead is the size of the buffer with which ReadFrom waits for a source
	// that is not known to be busy.
	firstRead = 2 << 10
)

// WriteTo implements io.WriterTo, for io.Copy. It passes on the buffers in which
// the data arrived, and holds none while it waits.
func (c *Conn) WriteTo(w io.Writer) (written int64, err error) {
	c.reading.turn.Lock()
	defer c.reading.turn.Unlock()
	var l *loan
	borrow := func() (err tcpip.Error) {
		l, err = c.endpoint.lend()
		return err
	}
	for {
		if err := c.retry(&c.reading, borrow); errors.Is(err, io.EOF) && !c.closed.Load() {
			return written, nil
		} else if err != nil {
			return written, c.check("read", err)
		}
		n, err := l.writeTo(w)
		c.endpoint.repay(l, int(n))
		if written += n; err != nil {
			return written, err
		}
	}
}

// loan is data that is still in the receive buffer. Writing uses up rest.
type loan struct{ parts, rest net.Buffers }

var freeLoans = sync.Pool{New: func() any { return new(loan) }}

// writeTo makes one write. Only a socket can gather parts, and for any other
// writer it is cheaper to join small ones than to write each.
func (l *loan) writeTo(w io.Writer) (int64, error) {
	if _, socket := w.(*net.TCPConn); socket {
		l.rest = l.parts
		return l.rest.WriteTo(w)
	}
	data := l.parts[0]
	if len(l.parts) > 1 && len(data) < block.Worthwhile {
		joined := block.Get(block.MaxSize)
		defer block.Put(joined)
		l.rest = l.parts
		n, _ := l.rest.Read(joined.AsSlice())
		data = joined.AsSlice()[:n]
	}
	n, err := w.Write(data)
	if err == nil && n < len(data) {
		err = io.ErrShortWrite
	}
	return int64(n), err
}

// ReadFrom implements io.ReaderFrom, for io.Copy. While r is busy it reads
// straight into the send buffer, and no more than that has room for.
func (c *Conn) ReadFrom(r io.Reader) (read int64, err error) {
	small := make([]byte, firstRead)
	for busy := false; err == nil; {
		var n int
		if busy {
			n, err = c.copyBlock(r)
		} else {
			n, err = c.copyThrough(small, r)
		}
		read += int64(n)
		busy = n >= firstRead
	}
	if err == io.EOF { //nolint:errorlint // as io.Copy has it: a wrapped one is a failure
		err = nil
	}
	return read, err
}

// copyThrough makes one read and one write.
func (c *Conn) copyThrough(space []byte, r io.Reader) (int, error) {
	n, readErr := r.Read(space)
	return c.writeAfter(space[:n], readErr)
}

func (c *Conn) writeAfter(data []byte, readErr error) (int, error) {
	if len(data) > 0 {
		if n, err := c.Write(data); err != nil {
			return n, err
		}
	}
	return len(data), readErr
}

// copyBlock is copyThrough for a block, which the connection keeps if it can.
func (c *Conn) copyBlock(r io.Reader) (int, error) {
	size, err := c.awaitRoom()
	if err != nil {
		return 0, c.check("write", err)
	}
	data := block.Get(max(size, firstRead))
	n, readErr := r.Read(data.AsSlice())
	data.CapLength(n)
	if c.give(data) {
		return n, readErr
	}
	defer block.Put(data)
	return c.writeAfter(data.AsSlice(), readErr)
}

func (c *Conn) awaitRoom() (size int, err error) {
	c.writing.turn.Lock()
	defer c.writing.turn.Unlock()
	err = c.retry(&c.writing, func() (err tcpip.Error) {
		size, err = c.endpoint.writeSize()
		return err
	})
	return size, err
}

func (c *Conn) give(data *buffer.View) bool {
	c.writing.turn.Lock()
	defer c.writing.turn.Unlock()
	e := c.endpoint
	e.mu.Lock()
	defer e.settleAndUnlock()
	return !c.writing.expired() && e.conn.Give(data)
}

func (e *endpoint) writeSize() (int, tcpip.Error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	size, err := e.conn.WriteSize(maxBurstPayload)
	if err != nil {
		e.notified &^= waiter.WritableEvents // as in Write
	}
	return size, toNetstack(err)
}

func (e *endpoint) lend() (*loan, tcpip.Error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	l := freeLoans.Get().(*loan)
	var err error
	if l.parts, err = e.conn.Lend(l.parts[:0], loanLimit); err != nil {
		freeLoans.Put(l)
		return nil, toNetstack(err)
	}
	return l, nil
}

func (e *endpoint) repay(l *loan, read int) {
	clear(l.parts)
	freeLoans.Put(l)
	e.mu.Lock()
	defer e.settleAndUnlock()
	e.conn.Repay(e.protocol.clock.now(), read)
}
