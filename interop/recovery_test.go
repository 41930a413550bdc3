package interop_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/subtcp/subtcp/stack"
)

func TestEachSenderActsOnTheOthersSACK(t *testing.T) {
	eachPair(t, directions, openings, func(t subtest, d direction, o opening) {
		r, linux := newLinuxRig(t, stack.TCPConfig{})
		sender, receiver := r.connectFor(o, d)
		sender.lane.drop(oneIn(100, packet.hasData))
		blocks := receiver.lane.count(packet.hasSACK)
		require.NoError(t, transferLast(sender, receiver, 600<<10))

		recoveries := map[direction]uint64{weSend: r.stats().SACKRecovery.Value(), weReceive: linux.counter("TCPSackRecovery")}
		assert.NotZero(t, blocks.Load(), "ACKs with SACK blocks")
		assert.NotZero(t, recoveries[d], "recoveries by SACK")
	})
}

// Once it has sent its FIN, netstack's TCP sends no more SACK blocks, though it
// agreed to. Its duplicate ACKs must do instead, or each loss costs a timeout.
func TestLossIsRepairedFastForAHalfClosedNetstack(t *testing.T) {
	each(t, openings, func(t subtest, o opening) {
		r, _ := newNetstackRig(t, stack.TCPConfig{})
		ours, theirs := r.connect(o)
		require.NoError(t, transferLast(theirs, ours, 100))
		r.out.drop(oneIn(100, packet.hasData))
		require.NoError(t, transferLast(ours, theirs, 600<<10))
		assert.NotZero(t, r.stats().FastRetransmit.Value(), "fast retransmissions")
	})
}
