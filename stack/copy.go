package stack

import (
	"errors"
	"io"
	"net"
	"sync"

	"gvisor.dev/gvisor/pkg/buffer"
	"gvisor.dev/gvisor/pkg/tcpip"

	"github.com/subtcp/subtcp/internal/block"
)

// firstRead is the size of the buffer with which ReadFrom waits for a source
// that is not known to be busy.
const firstRead = 2 << 10

// WriteTo implements io.WriterTo, for io.Copy. It passes on the buffers in which
// the data arrived, and holds none while it waits.
func (c *Conn) WriteTo(w io.Writer) (written int64, err error) {
	c.reading.turn.Lock()
	defer c.reading.turn.Unlock()
	var l *loan
	borrow := func() (err tcpip.Error) {
		l = freeLoans.Get().(*loan)
		if l.parts, err = c.endpoint.Lend(l.parts[:0], block.MaxSize); err != nil {
			freeLoans.Put(l)
		}
		return err
	}
	for {
		if err := c.retry(&c.reading, borrow); errors.Is(err, io.EOF) && !c.closed.Load() {
			return written, nil
		} else if err != nil {
			return written, c.check("read", err)
		}
		n, err := l.writeTo(w)
		clear(l.parts)
		freeLoans.Put(l)
		c.endpoint.Repay(int(n))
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
		joined := block.Get(block.PacketSize)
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
	for n := 0; err == nil; read += int64(n) {
		if n < firstRead {
			n, err = c.copyThrough(small, r)
		} else {
			// A source that has filled a block may have more, and fewer reads cost less.
			n, err = c.copyBlock(r, min(max(2*n, block.PacketSize), block.MaxSize))
		}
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
func (c *Conn) copyBlock(r io.Reader, limit int) (int, error) {
	size, err := c.awaitRoom(limit)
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

func (c *Conn) awaitRoom(limit int) (size int, err error) {
	c.writing.turn.Lock()
	defer c.writing.turn.Unlock()
	err = c.retry(&c.writing, func() (err tcpip.Error) {
		size, err = c.endpoint.WriteSize(limit)
		return err
	})
	return size, err
}

func (c *Conn) give(data *buffer.View) bool {
	c.writing.turn.Lock()
	defer c.writing.turn.Unlock()
	return !c.writing.expired() && c.endpoint.Give(data)
}
