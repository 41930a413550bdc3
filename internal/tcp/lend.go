package tcp

import (
	"cmp"

	netbuffer "gvisor.dev/gvisor/pkg/buffer"

	"github.com/subtcp/subtcp/pacing"
)

// Lend is Peek for up to limit bytes, which it does not copy if they came in
// bursts. The caller releases them, and then calls Skip.
func (c *Conn) Lend(limit int) (netbuffer.Buffer, error) {
	size := min(c.rcv.unread(), limit)
	if size == 0 {
		return netbuffer.Buffer{}, c.whyEmpty()
	}
	return c.rcv.buffer.share(span{c.rcv.read, c.rcv.read + pos(size)}), nil
}

// Skip counts n bytes as read, unless they have been discarded meanwhile.
func (c *Conn) Skip(now pacing.Time, n int) {
	n = min(n, c.rcv.unread())
	c.tuneReceiveBuffer(now, n)
	c.consume(n)
	if n > 0 {
		c.postponeTrim(now)
	}
}

// WriteSize returns how many bytes, up to limit, are best written next: whole
// segments, for which there is room.
func (c *Conn) WriteSize(limit int) (int, error) {
	if err := c.writeError(); err != nil {
		return 0, err
	}
	if !c.Writable() {
		return 0, ErrWouldBlock
	}
	room, _ := c.sendRoom()
	size := min(room, limit)
	return cmp.Or(size-size%c.path.mss, size), nil
}

// Give is Write for a block whose size WriteSize allowed. If it reports true it
// has taken the block over. If not, the data is not worth it, or cannot be sent.
func (c *Conn) Give(data *netbuffer.View) bool {
	if c.writeError() != nil || !worthAnExtent(data.Size(), data) {
		return false
	}
	c.snd.buffer.adopt(c.snd.queued, data)
	c.snd.queued += pos(data.Size())
	return true
}
