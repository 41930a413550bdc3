package interop_test

import (
	"io"
	"net"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/subtcp/subtcp/stack"
)

func (e end) reset(t subtest) {
	t.Helper()
	require.NoError(t, e.conn.(interface{ SetLinger(int) error }).SetLinger(0))
	require.NoError(t, e.Close())
}

func TestHalfCloseLeavesTheOtherDirectionOpen(t *testing.T) {
	eachPair(t, directions, openings, func(t subtest, d direction, o opening) {
		r, linux := newLinuxRig(t, stack.TCPConfig{})
		first, second := r.connectFor(o, d)
		require.NoError(t, transferLast(first, second, 10_000))
		require.NoError(t, transferLast(second, first, 500_000))

		// Only the end that closed first waits in TIME-WAIT.
		ours, final := first.conn, "TIME-WAIT"
		if d == weReceive {
			ours, final = second.conn, "CLOSED"
		}
		await(t, final, func() bool { return ours.(*stack.Conn).Stats().State == final })
		assert.Zero(t, linux.counter("EstabResets"))
	})
}

func TestCloseDeliversWhatWasWritten(t *testing.T) {
	eachPair(t, directions, openings, func(t subtest, d direction, o opening) {
		r, _ := newLinuxRig(t, stack.TCPConfig{})
		sender, receiver := r.connectFor(o, d)
		lost := sender.lane.drop(firstOf(func(p packet) bool { return p.has(header.TCPFlagFin) }))
		data := newStream(300_000)
		written := inBackground(func() error {
			defer sender.Close()
			return data.writeTo(sender)
		})
		require.NoError(t, data.readAllFrom(receiver))
		require.NoError(t, written())
		assert.NotZero(t, lost.Load(), "lost FINs")
	})
}

func TestResetEndsAReader(t *testing.T) {
	eachPair(t, directions, openings, func(t subtest, d direction, o opening) {
		r, _ := newLinuxRig(t, stack.TCPConfig{})
		sender, receiver := r.connectFor(o, d)
		require.NoError(t, transfer(sender, receiver, 100_000))
		sender.reset(t)
		assert.ErrorIs(t, expectEOF(receiver), syscall.ECONNRESET)
	})
}

func TestResetEndsAWriter(t *testing.T) {
	eachPair(t, directions, openings, func(t subtest, d direction, o opening) {
		r, _ := newLinuxRig(t, stack.TCPConfig{})
		sender, receiver := r.connectFor(o, d)
		data := newStream(1 << 30) // more than any buffer holds
		written := inBackground(func() error { return data.writeTo(sender) })
		head, _ := data.split(100_000)
		require.NoError(t, head.readFrom(receiver))
		receiver.reset(t)
		assert.ErrorIs(t, written(), syscall.ECONNRESET)
	})
}

// The FIN arrives, but the data before it never does. The reset is then ahead of
// what the receiver expects, so it also takes a challenge ACK (RFC 5961 §3.2).
func TestResetOverMissingDataIsNoEndOfFile(t *testing.T) {
	eachPair(t, directions, openings, func(t subtest, d direction, o opening) {
		r, _ := newLinuxRig(t, stack.TCPConfig{})
		sender, receiver := r.connectFor(o, d)
		lost := sender.lane.drop(func(p packet) bool { return p.hasData() && !p.has(header.TCPFlagFin) })
		require.NoError(t, newStream(3000).writeTo(sender))
		require.NoError(t, sender.CloseWrite())
		await(t, "the data to be lost", lost.any)
		sender.reset(t)

		data, err := io.ReadAll(receiver)
		assert.Empty(t, data)
		assert.ErrorIs(t, err, syscall.ECONNRESET)
	})
}

func TestKeepaliveTellsWhetherLinuxIsThere(t *testing.T) {
	each(t, openings, func(t subtest, o opening) {
		r, linux := newLinuxRig(t, stack.TCPConfig{})
		linux.sysctl("net.ipv4.tcp_invalid_ratelimit", "0") // or it answers only two probes a second
		ours, theirs := r.connect(o)
		probes := r.out.count(packet.isBareACK)

		// Only an answer can bring the next probe within the test's patience.
		config := net.KeepAliveConfig{Enable: true, Idle: 10 * time.Millisecond, Interval: time.Hour, Count: 2}
		require.NoError(t, ours.SetKeepAliveConfig(config))
		await(t, "a run of probes", func() bool { return probes.Load() >= 5 })
		require.NoError(t, transfer(theirs, ours, 10_000))

		r.in.drop(packet.isTCP)
		config.Interval = config.Idle
		require.NoError(t, ours.SetKeepAliveConfig(config))
		assert.ErrorIs(t, expectEOF(ours), syscall.ETIMEDOUT)
	})
}

func TestWeAnswerTheKeepaliveOfLinux(t *testing.T) {
	each(t, ipVersions, func(t subtest, v ipVersion) {
		r, linux := newLinuxRig(t, stack.TCPConfig{})
		ours, theirs := r.connect(opening{v, weListen})
		answers := r.out.count(packet.isBareACK)
		require.NoError(t, theirs.(*net.TCPConn).SetKeepAliveConfig(net.KeepAliveConfig{Enable: true, Idle: time.Second}))
		await(t, "an answer", answers.any)
		assert.NotZero(t, linux.counter("TCPKeepAlive"), "probes from Linux")
		exchange(t, ours, theirs, 10_000)
	})
}
