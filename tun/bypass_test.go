package tun

import (
	"bytes"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gvisor.dev/gvisor/pkg/buffer"
	"gvisor.dev/gvisor/pkg/tcpip/link/sniffer"
	netstack "gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/subtcp/subtcp/internal/block"
	"github.com/subtcp/subtcp/internal/bypass"
)

func TestWrappedDeviceIsNotBypassed(t *testing.T) {
	device := newDevice(&fakeKernel{})
	assert.NotNil(t, bypass.Of(device))
	assert.Nil(t, bypass.Of(sniffer.New(device)))
	assert.Nil(t, bypass.Of(struct{ *Device }{device}))
}

func TestPacketGoesWholeToOurTCPOrElseToNetstack(t *testing.T) {
	sent := packetsOf(100, 100, block.Worthwhile, block.Worthwhile, 60_000, 60_000)
	var views []*buffer.View
	r := readerOf(&fakeKernel{waiting: sent}, func(pkt *netstack.PacketBuffer) { views = append(views, pkt.ToView()) })
	offered := 0
	bypass.Of(r.Device).Offer(func(a *bypass.Arrival) bool {
		if offered++; offered%2 == 0 {
			return false
		} else if a.View != nil {
			views = append(views, a.View.Clone())
		} else {
			views = append(views, buffer.NewViewWithData(a.Bytes))
		}
		return true
	})
	require.NoError(t, r.readBatch())
	assert.True(t, slices.EqualFunc(sent, views, func(p []byte, v *buffer.View) bool { return bytes.Equal(p, v.AsSlice()) }))
}

func TestPollDeliversOneBatchAndNeverBesideTheReader(t *testing.T) {
	k := &fakeKernel{waiting: slices.Repeat([][]byte{ipv4Packet()}, 3*maxBatchPackets)}
	var link bypass.Link
	r := readerOf(k, func(*netstack.PacketBuffer) {
		before := len(k.waiting)
		link.Poll()
		assert.Len(t, k.waiting, before)
	})
	link = bypass.Of(r.Device)
	link.Poll()
	assert.Len(t, k.waiting, 2*maxBatchPackets)
}
