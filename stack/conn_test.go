//nolint:thelper // functions that take a network are tests, not helpers
package stack

import (
	"bytes"
	"errors"
	"io"
	"net"
	"os"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/net/nettest"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/adapters/gonet"
	"gvisor.dev/gvisor/pkg/tcpip/header"
)

func TestConnPassesNettest(t *testing.T) {
	nettest.TestConn(t, func() (c1, c2 net.Conn, stop func(), err error) {
		c1, c2 = piped(t).open()
		return c1, c2, func() { _, _ = c1.Close(), c2.Close() }, nil
	})
}

func TestGonetPassesNettest(t *testing.T) {
	nettest.TestConn(t, func() (c1, c2 net.Conn, stop func(), err error) {
		c1, c2 = openWithGonet(t, piped(t))
		return c1, c2, func() { _, _ = c1.Close(), c2.Close() }, nil
	})
}

func openWithGonet(tb testing.TB, n *network) (client, server net.Conn) {
	tb.Helper()
	l, err := gonet.ListenTCP(n.server.netstack, serverAddress, header.IPv4ProtocolNumber)
	require.NoError(tb, err)
	defer l.Close()
	client, err = gonet.DialTCP(n.client.netstack, serverAddress, header.IPv4ProtocolNumber)
	require.NoError(tb, err)
	server, err = l.Accept()
	require.NoError(tb, err)
	return client, server
}

func TestHalfCloseFromEitherSide(t *testing.T) {
	for _, first := range []string{"client", "server"} {
		simulateCase(t, first, func(t *testing.T, n *network) {
			a, b := n.open()
			if first == "server" {
				a, b = b, a
			}
			write(t, a, []byte("request"))
			require.NoError(t, a.CloseWrite())
			_, err := a.Write([]byte("more"))
			assert.ErrorIs(t, err, syscall.EPIPE)
			expect(t, b, []byte("request"))
			assert.Equal(t, io.EOF, readError(b))

			pass(time.Hour) // only an orphan's FIN-WAIT-2 times out
			transfer(t, b, a, 100_000)
			require.NoError(t, b.Close())
			assert.Equal(t, io.EOF, readError(a))
		})
	}
}

func TestCloseReadDiscardsWithoutStallingThePeer(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		client, server := n.open()
		blocked := inBackground(func() error { return readError(server) })
		pass(rtt)
		require.NoError(t, server.CloseRead())
		assert.Equal(t, io.EOF, blocked())
		write(t, client, randomBytes(1<<20))
		transfer(t, server, client, 1000)
	})
}

func TestResetIsNeverReadAsEOF(t *testing.T) {
	for name, end := range map[string]func(*network, *Conn) error{
		"linger of zero":         func(_ *network, c *Conn) error { return errors.Join(c.SetLinger(0), c.Close()) },
		"close with data unread": func(_ *network, c *Conn) error { return c.Close() },
		"stack closed":           func(n *network, _ *Conn) error { n.server.netstack.Close(); return nil },
	} {
		simulateCase(t, name, func(t *testing.T, n *network) {
			client, server := n.open()
			write(t, client, []byte("unread"))
			write(t, server, []byte("partial"))
			pass(rtt)
			require.NoError(t, end(n, server))
			pass(rtt)

			expect(t, client, []byte("partial"))
			for range 2 {
				assert.ErrorIs(t, readError(client), syscall.ECONNRESET)
			}
			_, err := client.Write([]byte("x"))
			assert.ErrorIs(t, err, syscall.ECONNRESET)
			assert.Equal(t, server4, client.RemoteAddr().String())
		})
	}
}

func TestEveryCallFailsAfterClose(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		c, _ := n.open()
		fill(t, c)
		reading := inBackground(func() error { return readError(c) })
		writing := inBackground(func() error { _, err := c.Write(randomBytes(1 << 20)); return err })
		pass(rtt)
		require.NoError(t, c.Close())

		_, emptyRead := c.Read(nil)
		_, emptyWrite := c.Write(nil)
		for i, err := range []error{
			reading(), writing(), emptyRead, emptyWrite, readError(c), c.Close(), c.CloseRead(), c.CloseWrite(),
			c.SetDeadline(time.Time{}), c.SetReadDeadline(time.Time{}), c.SetWriteDeadline(time.Time{}),
			c.SetLinger(1), c.SetNoDelay(true), c.SetKeepAlive(true), c.SetUserTimeout(0),
		} {
			assert.ErrorIs(t, err, net.ErrClosed, "call %d", i)
		}
	})
}

func TestDeadlineErrorLooksLikePackageNets(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		client, server := n.open()
		require.NoError(t, client.SetDeadline(time.Now().Add(time.Second)))
		err := readError(client)
		assert.ErrorIs(t, err, os.ErrDeadlineExceeded)
		assert.True(t, os.IsTimeout(err))
		assert.EqualError(t, err, "read tcp "+client.LocalAddr().String()+"->10.0.0.2:80: i/o timeout")

		require.NoError(t, client.SetDeadline(time.Time{}))
		transfer(t, server, client, 1000)
	})
}

func TestDeadlineCanMoveWhileACallWaits(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		c, _ := n.open()
		start := time.Now()
		require.NoError(t, c.SetReadDeadline(start.Add(time.Second)))
		reading := inBackground(func() error { return readError(c) })
		for _, deadline := range []time.Time{{}, start.AddDate(500, 0, 0), start.Add(time.Minute)} {
			require.NoError(t, c.SetReadDeadline(deadline))
			pass(2 * time.Second)
		}
		assert.ErrorIs(t, reading(), os.ErrDeadlineExceeded)
		assert.Equal(t, time.Minute, time.Since(start))
	})
}

func TestCloseDeliversInTheBackground(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		client, server := n.open()
		written := fill(t, client)
		assert.Zero(t, timed(func() { require.NoError(t, client.Close()) }))
		expect(t, server, randomBytes(written))
		assert.Equal(t, io.EOF, readError(server))
	})
}

func TestLinger(t *testing.T) {
	lingering := func(t *testing.T, n *network) (client, server *Conn) {
		t.Helper()
		client, server = n.open()
		require.NoError(t, client.SetLinger(5))
		return client, server
	}
	simulateCase(t, "waits for the acknowledgement", func(t *testing.T, n *network) {
		client, _ := lingering(t, n)
		write(t, client, []byte("last words"))
		assert.Equal(t, rtt, timed(func() { require.NoError(t, client.Close()) }))
	})
	simulateCase(t, "runs out, and delivery goes on", func(t *testing.T, n *network) {
		client, server := lingering(t, n)
		written := fill(t, client)
		assert.Equal(t, 5*time.Second, timed(func() { assert.ErrorIs(t, client.Close(), os.ErrDeadlineExceeded) }))
		expect(t, server, randomBytes(written))
	})
	simulateCase(t, "reports a reset", func(t *testing.T, n *network) {
		client, server := lingering(t, n)
		fill(t, client)
		closing := inBackground(client.Close)
		reset(t, server)
		assert.ErrorIs(t, closing(), syscall.ECONNRESET)
	})
}

func TestUserTimeout(t *testing.T) {
	const timeout = 7 * time.Second
	simulateCase(t, "data is not acknowledged", func(t *testing.T, n *network) {
		client, _ := n.open()
		assert.ErrorIs(t, client.SetUserTimeout(-1), syscall.EINVAL)
		require.NoError(t, client.SetUserTimeout(timeout))
		n.client.wire.cut()
		write(t, client, []byte("lost"))
		assert.Equal(t, timeout, timed(func() { assert.ErrorIs(t, readError(client), syscall.ETIMEDOUT) }))
	})
	simulateCase(t, "the window stays closed", func(t *testing.T, n *network) {
		client, _ := n.open()
		require.NoError(t, client.SetUserTimeout(timeout))
		took := timed(func() {
			fill(t, client)
			assert.ErrorIs(t, readError(client), syscall.ETIMEDOUT)
		})
		assert.InDelta(t, timeout, took, float64(time.Second))
	})
}

func TestTransferResumesAfterALostWindowUpdate(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		client, server := n.open()
		sent := randomBytes(fill(t, client))
		pass(time.Hour)
		arrived := server.Stats().BytesReceived
		require.Less(t, arrived, int64(len(sent)))

		n.server.wire.cut()
		expect(t, server, sent[:arrived])
		n.server.wire.heal()
		expect(t, server, sent[arrived:])
	})
}

func TestConcurrentWritesDoNotInterleave(t *testing.T) {
	const writers, size = 4, 300_000
	client, server := piped(t).open()
	var wg sync.WaitGroup
	defer wg.Wait()
	for i := range writers {
		wg.Go(func() { _, _ = client.Write(bytes.Repeat([]byte{byte(i)}, size)) })
	}
	for range writers {
		got := make([]byte, size)
		_, err := io.ReadFull(server, got)
		require.NoError(t, err)
		assert.Equal(t, size, bytes.Count(got, got[:1]))
	}
}

func TestKeepaliveFreesBothSidesWhenClientsVanish(t *testing.T) {
	const clients = 100
	keepalive := net.KeepAliveConfig{Enable: true, Idle: 30 * time.Second, Interval: 5 * time.Second, Count: 3}
	simulate(t, func(t *testing.T, n *network) {
		var ends []*Conn
		for range clients {
			client, server := n.open()
			require.NoError(t, client.SetKeepAliveConfig(keepalive))
			require.NoError(t, server.SetKeepAliveConfig(keepalive))
			ends = append(ends, client, server)
		}
		pass(5 * time.Minute)
		require.EqualValues(t, clients, n.server.stats.CurrentEstablished.Value(), "peers that answer are kept")

		n.client.wire.cut()
		n.server.wire.cut()
		pass(rtt/2 + keepalive.Idle + 3*keepalive.Interval) // the last packets were still on their way
		n.client.assertIdle(0)
		n.server.assertIdle(1)
		for _, end := range ends {
			assert.ErrorIs(t, readError(end), syscall.ETIMEDOUT)
		}
	})
}

func TestKeepAliveConfigReadsAsInPackageNet(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		c, _ := n.open()
		require.NoError(t, c.SetKeepAliveConfig(net.KeepAliveConfig{Enable: true, Interval: -1, Count: 2}))
		n.client.wire.cut()
		assert.Equal(t, 15*time.Second+2*75*time.Second, timed(func() { assert.ErrorIs(t, readError(c), syscall.ETIMEDOUT) }))
	})
}

func TestNewConnRefusesWhatItCannotWrap(t *testing.T) {
	_, err := NewConn(piped(t).client.socket())
	assert.ErrorIs(t, err, syscall.ENOTCONN)
	_, err = NewConn(struct{ tcpip.Endpoint }{})
	assert.ErrorContains(t, err, "stack.NewProtocol")
}
