package lab

import (
	"io"
	"net/netip"
	"slices"

	"github.com/subtcp/subtcp/internal/link"
	"github.com/subtcp/subtcp/internal/netns"
	"github.com/subtcp/subtcp/internal/tunio"
)

// The addresses exist only inside the testbed's namespaces.
var (
	senderAddress   = netip.MustParsePrefix("10.88.0.1/24")
	receiverAddress = netip.MustParsePrefix("10.88.0.2/24")
	receiverPort    = netip.AddrPortFrom(receiverAddress.Addr(), 5201)
	proxyNetwork    = netip.MustParsePrefix("10.77.0.0/24")
)

const (
	pathDevice = "path0"

	// deviceQueueLength is ample, because a packet that the kernel dropped on its
	// way to the bottleneck would be missing from the figures.
	deviceQueueLength = 16384
)

// testbed is two namespaces joined by a bottleneck.
type testbed struct {
	senders, receivers *netns.Namespace
	bottleneck         *bottleneck
	parts              []io.Closer // in order of creation
}

func newTestbed(path link.Path) (*testbed, error) {
	bed := &testbed{}
	if err := bed.build(path); err != nil {
		bed.close()
		return nil, err
	}
	return bed, nil
}

func (bed *testbed) build(path link.Path) (err error) {
	var near, far *tunio.Device
	if bed.senders, near, err = bed.addHost(senderAddress); err != nil {
		return err
	}
	if bed.receivers, far, err = bed.addHost(receiverAddress); err != nil {
		return err
	}
	if err := bed.senders.Sysctl("net.ipv4.ip_forward", "1"); err != nil {
		return err
	}
	if err := bed.receivers.AddRoute(proxyNetwork, pathDevice); err != nil {
		return err
	}
	bed.bottleneck = startBottleneck(path, near, far)
	bed.parts = append(bed.parts, bed.bottleneck)
	return nil
}

// addHost makes a namespace with one end of the path in it.
func (bed *testbed) addHost(address netip.Prefix) (*netns.Namespace, *tunio.Device, error) {
	ns, err := netns.New()
	if err != nil {
		return nil, nil, err
	}
	bed.parts = append(bed.parts, ns)
	device, err := netns.Make(ns, func() (*tunio.Device, error) {
		return tunio.Create(tunio.Config{
			Name:        pathDevice,
			MTU:         link.MTU,
			Addresses:   []netip.Prefix{address},
			QueueLength: deviceQueueLength,
		})
	})
	if err != nil {
		return nil, nil, err
	}
	bed.parts = append(bed.parts, device)
	return ns, device, nil
}

func (bed *testbed) close() {
	for _, part := range slices.Backward(bed.parts) {
		_ = part.Close()
	}
}
