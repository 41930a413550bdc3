package proxy

import (
	"net"

	"golang.org/x/sys/unix"
)

// socketBacklog bounds the data that waits in a kernel leg. Left to itself the
// kernel lets megabytes gather behind a slow flow, and the delay that we took
// out of the network would pile up here.
const socketBacklog = 64 << 10

func limitBuffers(socket *net.TCPConn) {
	control(socket, func(fd int) {
		_ = unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, socketBacklog)
	})
	// A distant peer needs a window that the kernel may grow to fit its path.
	if peer, ok := socket.RemoteAddr().(*net.TCPAddr); ok && peer.IP.IsLoopback() {
		_ = socket.SetReadBuffer(socketBacklog)
	}
}

// disconnected reports whether the socket has reached the CLOSED state.
func disconnected(socket *net.TCPConn) bool {
	connected := false
	control(socket, func(fd int) {
		_, err := unix.Getpeername(fd)
		connected = err == nil
	})
	return !connected
}

// control calls fn with the socket's descriptor, unless it has been closed.
func control(socket *net.TCPConn, fn func(fd int)) {
	if raw, err := socket.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { fn(int(fd)) })
	}
}
