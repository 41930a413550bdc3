package lab

import (
	"context"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"
	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/subtcp/subtcp/internal/aqm"
	"github.com/subtcp/subtcp/internal/experiment"
	"github.com/subtcp/subtcp/internal/testenv"
	"github.com/subtcp/subtcp/internal/units"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// briefRun is slow enough for a busy machine to congest. The tests ask what
// happened to packets, and leave the figures to the benchmark.
func briefRun(t *testing.T, controller string, ecn bool) experiment.Run {
	t.Helper()
	testenv.Need(t, "real packets", Check())
	run := experiment.Default()
	run.Path.Rate = 4 * units.Mbit
	run.Groups[0].CC, run.Groups[0].ECN, run.Groups[0].Flows = controller, ecn, 6
	run.Duration, run.Warmup = 700*time.Millisecond, 0
	return run
}

func TestSendersAreMarkedWithECNAndDroppedWithout(t *testing.T) {
	for _, controller := range []string{"linux-reno", "reno"} {
		t.Run(controller, func(t *testing.T) {
			run := briefRun(t, controller, true)
			var reported time.Duration
			result, err := Run(t.Context(), run, func(elapsed time.Duration) { reported = elapsed })
			require.NoError(t, err)
			assert.Equal(t, run.Duration, reported)
			assert.Positive(t, result.Marked)
			assert.Positive(t, result.FullSized)
			assert.Positive(t, result.GoodputMbit)
			assert.Less(t, result.GoodputMbit, run.Path.Rate.Mbit())

			result, err = Run(t.Context(), briefRun(t, controller, false), nil)
			require.NoError(t, err)
			assert.Zero(t, result.Marked)
			assert.Positive(t, result.Dropped)
		})
	}
}

func TestCommandCarriesTheFlows(t *testing.T) {
	run := briefRun(t, "dctcp", true)
	runner := CommandRunner(testenv.Binary(t))
	result, err := runner(t.Context(), run, nil)
	require.NoError(t, err)
	assert.Positive(t, result.GoodputMbit)
	assert.Positive(t, result.Marked)

	run.Groups[0].CC = "nonesuch"
	_, err = runner(t.Context(), run, nil)
	assert.ErrorContains(t, err, `unknown congestion controller "nonesuch"`)
}

// Namespaces and devices live only while descriptors hold them.
func TestRunThatEndsEarlyLeavesNoDescriptor(t *testing.T) {
	run := briefRun(t, "reno", true)
	descriptors := func() int {
		entries, err := os.ReadDir("/proc/self/fd")
		require.NoError(t, err)
		return len(entries)
	}
	before := descriptors()

	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	_, err := Run(ctx, run, func(time.Duration) { cancel() })
	assert.ErrorIs(t, err, context.Canceled)
	for _, run.Groups[0].CC = range []string{"nonesuch", "linux-nonesuch"} {
		_, err = Run(t.Context(), run, nil)
		assert.ErrorContains(t, err, `controller "nonesuch"`)
	}
	assert.Equal(t, before, descriptors())
}

func TestMarkKeepsTheHeaderValid(t *testing.T) {
	const dscp = 46 << 2
	packet := make(header.IPv4, header.IPv4MinimumSize)
	packet.Encode(&header.IPv4Fields{TotalLength: header.IPv4MinimumSize, TOS: dscp | uint8(aqm.ECT0)})
	setECN(packet, aqm.CE)
	tos, _ := packet.TOS()
	assert.Equal(t, dscp|uint8(aqm.CE), tos)
	assert.True(t, packet.IsChecksumValid())
}

func TestParseTimeouts(t *testing.T) {
	count, err := parseTimeouts("IpExt: A\nIpExt: 1\nTcpExt: B TCPTimeouts C\nTcpExt: 2 37 4\n")
	require.NoError(t, err)
	assert.Equal(t, 37, count)
	_, err = parseTimeouts("TcpExt: B\nTcpExt: 2\n")
	assert.Error(t, err)
}
