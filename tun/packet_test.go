package tun

import (
	"io"
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gvisor.dev/gvisor/pkg/buffer"
	"gvisor.dev/gvisor/pkg/sync"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	netstack "gvisor.dev/gvisor/pkg/tcpip/stack"
)

// fakeKernel keeps the last packet written.
type fakeKernel struct {
	io.ReadCloser
	last []byte
	err  error
}

func (k *fakeKernel) Write(packet []byte) (int, error) {
	k.last = append(k.last[:0], packet...)
	return len(packet), k.err
}

// counter counts the packets delivered to it.
type counter struct {
	netstack.NetworkDispatcher
	delivered int
}

func (c *counter) DeliverNetworkPacket(tcpip.NetworkProtocolNumber, *netstack.PacketBuffer) {
	c.delivered++
}

// fakeDevice has no reader: the test calls deliver.
func fakeDevice() (*Device, *fakeKernel, *counter) {
	kernel, stack := &fakeKernel{}, &counter{}
	device := newDevice("fake", kernel, DefaultMTU)
	var dispatcher netstack.NetworkDispatcher = stack
	device.dispatcher.Store(&dispatcher)
	return device, kernel, stack
}

func ipv4Packet() []byte {
	packet := make(header.IPv4, 100)
	packet.Encode(&header.IPv4Fields{TotalLength: 100})
	return packet
}

func ipv6Packet() []byte {
	packet := make(header.IPv6, 100)
	packet.Encode(&header.IPv6Fields{PayloadLength: 60})
	return packet
}

func outbound(t *testing.T) netstack.PacketBufferList {
	t.Helper()
	pkt := netstack.NewPacketBuffer(netstack.PacketBufferOptions{ReserveHeaderBytes: 60, Payload: buffer.MakeWithData([]byte("payload"))})
	copy(pkt.TransportHeader().Push(4), "tcp ")
	copy(pkt.NetworkHeader().Push(3), "ip ")
	var list netstack.PacketBufferList
	list.PushBack(pkt)
	t.Cleanup(list.Reset)
	return list
}

func TestMalformedPacketsAreCountedAndDropped(t *testing.T) {
	device, _, stack := fakeDevice()
	version5, shortHeader := ipv4Packet(), ipv4Packet()
	version5[0], shortHeader[0] = 0x55, 0x44
	malformed := [][]byte{nil, {0x45}, {0x60}, ipv4Packet()[:99], ipv6Packet()[:99], version5, shortHeader}
	for _, packet := range append(malformed, ipv4Packet(), ipv6Packet()) {
		device.deliver(packet)
	}
	assert.EqualValues(t, len(malformed), device.Malformed())
	assert.Equal(t, 2, stack.delivered)
}

func TestWriteJoinsHeadersAndPayload(t *testing.T) {
	device, kernel, _ := fakeDevice()
	n, err := device.WritePackets(outbound(t))
	require.Nil(t, err)
	assert.Equal(t, 1, n)
	assert.Equal(t, "ip tcp payload", string(kernel.last))

	kernel.err = os.ErrClosed
	n, err = device.WritePackets(outbound(t))
	assert.Zero(t, n)
	assert.IsType(t, &tcpip.ErrClosedForSend{}, err)
}

func TestNoAllocationPerPacket(t *testing.T) {
	device, _, _ := fakeDevice()
	in, out := ipv4Packet(), outbound(t)
	allocations := testing.AllocsPerRun(1000, func() {
		device.deliver(in)
		_, _ = device.WritePackets(out)
	})
	// The race detector makes sync.Pool discard buffers at random.
	if !sync.RaceEnabled {
		assert.Zero(t, allocations)
	}
}
