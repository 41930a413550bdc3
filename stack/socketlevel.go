package stack

import (
	"gvisor.dev/gvisor/pkg/tcpip"

	"github.com/subtcp/subtcp/internal/tcp"
)

// socketLevel holds the options that netstack keeps in a tcpip.SocketOptions,
// and passes changes to them on to the endpoint.
type socketLevel struct {
	tcpip.DefaultSocketOptionsHandler
	options  tcpip.SocketOptions
	endpoint *endpoint
}

func (e *endpoint) SocketOptions() *tcpip.SocketOptions { return &e.socket.options }

func (l *socketLevel) init(e *endpoint, s settings) {
	l.endpoint = e
	l.options.InitHandler(l, e.protocol.stack, l.sendLimits, l.receiveLimits)
	l.options.SetSendBufferSize(int64(s.SendBuffer.Min), false)
	l.options.SetReceiveBufferSize(int64(s.ReceiveBuffer.Min), false)
	e.adopted = l.bufferSizes()
	l.options.SetDelayOption(s.Nagle)
	l.options.SetCorkOption(s.Cork)
	l.options.SetKeepAlive(s.Keepalive.Enabled)
}

// inherit takes from a listener the options that its settings do not carry.
func (l *socketLevel) inherit(listener *socketLevel) {
	l.options.SetLinger(listener.options.GetLinger())
	l.options.SetMark(listener.options.GetMark())
	_ = l.options.SetBindToDevice(listener.options.GetBindToDevice()) // a NIC that has gone brings no SYN
}

func (l *socketLevel) sendLimits(tcpip.StackHandler) tcpip.SendBufferSizeOption {
	return tcpip.SendBufferSizeOption(l.endpoint.protocol.settings().sendRange)
}

func (l *socketLevel) receiveLimits(tcpip.StackHandler) tcpip.ReceiveBufferSizeOption {
	return tcpip.ReceiveBufferSizeOption(l.endpoint.protocol.settings().receiveRange)
}

func (l *socketLevel) OnKeepAliveSet(on bool) {
	l.endpoint.configure(func(s *settings) { s.Keepalive.Enabled = on })
}

func (l *socketLevel) OnDelayOptionSet(on bool) {
	l.endpoint.configure(func(s *settings) { s.Nagle = on })
}

func (l *socketLevel) OnCorkOptionSet(on bool) {
	l.endpoint.configure(func(s *settings) { s.Cork = on })
}

func (l *socketLevel) OnSetSendBufferSize(size int64) int64 {
	limit := fixedBuffer(size)
	l.endpoint.configure(func(s *settings) { s.SendBuffer = limit })
	return int64(limit.Max)
}

func (l *socketLevel) OnSetReceiveBufferSize(size, _ int64) (int64, func()) {
	limit := fixedBuffer(size)
	l.endpoint.configure(func(s *settings) { s.ReceiveBuffer = limit })
	return int64(limit.Max), nil
}

// fixedBuffer turns auto-tuning off, as setting a size does on Linux.
func fixedBuffer(size int64) tcp.BufferLimit {
	const largestWindow = 1 << 30
	n := int(min(max(size, minBufferSize), largestWindow))
	return tcp.BufferLimit{Min: n, Max: n}
}

// startingAt returns limit with another initial size. It can still grow if it could before.
func startingAt(size int64, limit tcp.BufferLimit) tcp.BufferLimit {
	resized := fixedBuffer(size)
	if limit.Min < limit.Max {
		resized.Max = max(resized.Max, limit.Max)
	}
	return resized
}

type bufferSizes struct{ send, receive int64 }

func (l *socketLevel) bufferSizes() bufferSizes {
	return bufferSizes{l.options.GetSendBufferSize(), l.options.GetReceiveBufferSize()}
}

// adoptBufferSizes finds sizes that were set with notify false. We are not told
// of those, yet netstack's TCP obeys them and programs count on that.
func (e *endpoint) adoptBufferSizes() {
	sizes := e.socket.bufferSizes()
	if sizes == e.adopted {
		return
	}
	s := e.settings()
	if sizes.send != e.adopted.send {
		s.SendBuffer = startingAt(sizes.send, s.SendBuffer)
	}
	if sizes.receive != e.adopted.receive {
		s.ReceiveBuffer = startingAt(sizes.receive, s.ReceiveBuffer)
	}
	e.adopted = sizes
	e.apply(s)
}

func (l *socketLevel) LastError() tcpip.Error { return l.endpoint.LastError() }

func (l *socketLevel) HasNIC(id int32) bool {
	return l.endpoint.protocol.stack.HasNIC(tcpip.NICID(id))
}

func (l *socketLevel) GetAcceptConn() bool {
	l.endpoint.mu.Lock()
	defer l.endpoint.mu.Unlock()
	return l.endpoint.backlog != nil
}
