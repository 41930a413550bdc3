package interop_test

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/subtcp/subtcp/internal/netns"
	"github.com/subtcp/subtcp/internal/testenv"
)

// proxySite is two namespaces. The proxy and the servers run on host. The
// proxy's device has been moved to guest, where it is the only way out.
type proxySite struct {
	tb          testing.TB
	host, guest *netns.Namespace
	proxy       *testenv.Process
}

// The addresses of the servers on a site's host.
var proxyServers = map[string]string{"IPv4": "198.51.100.1", "IPv6": "2001:db8::1"}

const proxyBothFamilies = "--net 10.77.0.0/24 --net fd77::/64 "

// proxyShell runs commands in a namespace, and stops at the first that fails.
func proxyShell(tb testing.TB, ns *netns.Namespace, script string) {
	tb.Helper()
	testenv.Tool(tb, "ip")
	status, stderr := testenv.Start(tb, ns, exec.Command("sh", "-ec", script)).Finish()
	require.Zero(tb, status, stderr)
}

func newProxyHost(tb testing.TB) *netns.Namespace {
	tb.Helper()
	host := testenv.Namespace(tb)
	proxyShell(tb, host, "ip address add 198.51.100.1/32 dev lo; ip address add 2001:db8::1/128 dev lo nodad")
	return host
}

func newProxySite(tb testing.TB, host *netns.Namespace, flags string) proxySite {
	tb.Helper()
	s := proxySite{tb: tb, host: host, guest: testenv.Namespace(tb)}
	s.proxy = testenv.StartProxy(tb, host, strings.Fields(proxyBothFamilies+flags)...)
	guest, err := netns.Make(s.guest, func() (*os.File, error) { return os.Open("/proc/thread-self/ns/net") })
	require.NoError(tb, err)
	defer guest.Close()
	proxyShell(tb, host, fmt.Sprintf("ip link set sub0 netns /proc/%d/fd/%d", os.Getpid(), guest.Fd()))
	proxyShell(tb, s.guest, `ip link set sub0 up
		ip address add 10.77.0.1/24 dev sub0; ip address add fd77::1/64 dev sub0 nodad
		ip route add default dev sub0; ip -6 route add default dev sub0`)
	return s
}

// proxyDial returns a connection that fails rather than hang.
func proxyDial(tb testing.TB, ns *netns.Namespace, network, address string) net.Conn {
	tb.Helper()
	conn, err := ns.Dial(tb.Context(), network, address)
	require.NoError(tb, err)
	tb.Cleanup(func() { _ = conn.Close() })
	require.NoError(tb, conn.SetDeadline(time.Now().Add(testenv.Patience)))
	return conn
}

// proxyEchoUDP answers each datagram with itself.
func proxyEchoUDP(tb testing.TB, ns *netns.Namespace, address string) {
	tb.Helper()
	server, err := netns.Make(ns, func() (net.PacketConn, error) { return net.ListenPacket("udp", address) })
	require.NoError(tb, err)
	tb.Cleanup(func() { _ = server.Close() })
	go func() {
		for buffer := make([]byte, 1<<16); ; {
			n, from, err := server.ReadFrom(buffer)
			if err != nil {
				return
			}
			_, _ = server.WriteTo(buffer[:n], from)
		}
	}()
}

// proxyAsk sends a datagram and returns the answer.
func proxyAsk(conn net.Conn, question string) (string, error) {
	if _, err := conn.Write([]byte(question)); err != nil {
		return "", err
	}
	answer := make([]byte, 1<<16)
	n, err := conn.Read(answer)
	return string(answer[:n]), err
}

func TestProxyCarriesUDPAndPassesRefusalsBack(t *testing.T) {
	t.Parallel()
	s := newProxySite(t, newProxyHost(t), "--upstream direct")
	for family, server := range proxyServers {
		proxyEchoUDP(t, s.host, net.JoinHostPort(server, "7"))
		conn := proxyDial(t, s.guest, "udp", net.JoinHostPort(server, "7"))
		for _, size := range []int{1, 0, 1400, 20_000} {
			answer, err := proxyAsk(conn, strings.Repeat("u", size))
			require.NoError(t, err, family)
			assert.Len(t, answer, size, family)
		}

		closed := net.JoinHostPort(server, "9")
		_, err := proxyAsk(proxyDial(t, s.guest, "udp", closed), "anyone?")
		assert.ErrorIs(t, err, syscall.ECONNREFUSED, family)
		_, err = s.guest.Dial(t.Context(), "tcp", closed)
		assert.ErrorIs(t, err, syscall.ECONNREFUSED, family)

		listener, err := s.host.Listen("tcp", net.JoinHostPort(server, "80"))
		require.NoError(t, err)
		client := proxyDial(t, s.guest, "tcp", listener.Addr().String()).(*net.TCPConn)
		far, err := listener.Accept()
		require.NoError(t, err)
		require.NoError(t, proxyTransfer(client, far.(*net.TCPConn), 3_000_000, 1))
		require.NoError(t, proxyTransfer(far.(*net.TCPConn), client, 3_000_000, 2))
	}
}

func TestProxyReportsARoutingLoop(t *testing.T) {
	t.Parallel()
	for _, network := range []string{"tcp", "udp"} {
		ns := testenv.Namespace(t)
		proxy := testenv.StartProxy(t, ns, "--upstream", "direct")
		require.NoError(t, ns.AddRoute(netip.MustParsePrefix("198.51.100.0/24"), "sub0"))
		conn, err := ns.Dial(t.Context(), network, "198.51.100.1:80")
		if err == nil {
			_, err = proxyAsk(conn, "anyone?")
			_ = conn.Close()
		}
		assert.ErrorIs(t, err, syscall.ECONNREFUSED, network)
		proxy.Await("routing loop")
	}
}
