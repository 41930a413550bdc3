package testenv

import (
	"net"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// SocketPair returns the ends of a connection on loopback. The peer has a deadline.
func SocketPair(tb testing.TB) (socket, peer *net.TCPConn) {
	tb.Helper()
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	require.NoError(tb, err)
	defer listener.Close()
	peer, err = net.DialTCP("tcp", nil, listener.Addr().(*net.TCPAddr))
	require.NoError(tb, err)
	tb.Cleanup(func() { _ = peer.Close() })
	require.NoError(tb, peer.SetDeadline(time.Now().Add(Patience)))
	socket, err = listener.AcceptTCP()
	require.NoError(tb, err)
	tb.Cleanup(func() { _ = socket.Close() })
	return socket, peer
}
