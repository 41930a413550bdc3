package tcp

import "github.com/subtcp/subtcp/pacing"

// CloseWrite sends a FIN after the data already written.
func (c *Conn) CloseWrite() {
	if c.snd.fin != unknown {
		return
	}
	c.snd.fin = c.snd.queued
	switch c.state {
	case Established:
		c.state = FinWait1
	case CloseWait:
		c.state = LastAck
	}
}

// CloseRead discards what has arrived and whatever arrives later.
func (c *Conn) CloseRead() {
	c.rcv.discarding = true
	c.consume(c.rcv.unread())
}

// Close gives the connection up. Data already written is still delivered,
// unless some of the peer's is unread: then a reset tells it of the loss
// (RFC 9293 §3.6.1).
func (c *Conn) Close(now pacing.Time) {
	if c.orphan {
		return
	}
	c.orphan = true
	if c.rcv.unread() > 0 && c.state.Open() || c.state.Opening() {
		c.Abort()
		return
	}
	c.CloseWrite()
	c.CloseRead()
	if c.state == FinWait2 {
		c.enterFinWait2(now)
	}
}

// Abort resets the connection and discards the data in both directions.
func (c *Conn) Abort() {
	c.Dismiss()
	if c.state != Closed {
		c.resetPeer(ErrAborted)
	}
	if c.rcv.unread() > 0 {
		// What is left of the stream must not look complete.
		c.rcv.fin, c.err = unknown, ErrAborted
		c.consume(c.rcv.unread())
	}
}

// Flushed reports whether the peer has acknowledged our FIN, and so all our data.
func (c *Conn) Flushed() bool { return c.snd.una > c.snd.fin }

func (c *Conn) onFinAcked(now pacing.Time) {
	switch c.state {
	case FinWait1:
		c.enterFinWait2(now)
	case Closing:
		c.enterTimeWait(now)
	case LastAck:
		c.finish(nil)
	}
}

func (c *Conn) onFinReceived(now pacing.Time) {
	c.rcv.nxt++
	c.acks.due = true
	switch c.state {
	case Established:
		c.state = CloseWait
	case FinWait1:
		c.state = Closing
	case FinWait2:
		c.enterTimeWait(now)
	}
}

// enterFinWait2 starts a timer only for an orphan: an application that has
// merely half-closed may wait as long as it likes for its answer.
func (c *Conn) enterFinWait2(now pacing.Time) {
	c.state = FinWait2
	if c.orphan {
		c.timers[closingTimer] = now.Add(c.options.FinWait2Timeout)
	}
}

func (c *Conn) enterTimeWait(now pacing.Time) {
	c.state = TimeWait
	c.stopTransfer()
	// Never this very instant, or the timer would fire before the last ACK has left.
	c.timers[closingTimer] = now.Add(max(c.options.TimeWaitTimeout, 1))
}

func (c *Conn) onClosingTimer() {
	if c.state == FinWait2 {
		c.resetPeer(ErrTimedOut)
	} else {
		c.finish(nil)
	}
}

// finish enters CLOSED. Data that arrived in order can still be read.
func (c *Conn) finish(err error) {
	c.state, c.err = Closed, err
	c.stopTransfer()
}

func (c *Conn) stopTransfer() {
	c.timers.stopAll()
	c.board.clear()
	c.snd.buffer.free()
	c.reassembly = reassembly{}
	c.consume(0)
}
