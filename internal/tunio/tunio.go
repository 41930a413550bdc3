// Package tunio creates TUN devices, configures the kernel's side of them, and
// moves bare IP packets. Package tun makes a netstack link of one, and the lab
// puts its bottleneck between two.
//
// It imports nothing of this module.
package tunio

import (
	"fmt"
	"io"
	"net/netip"
	"strings"
)

// The MTUs that a device may have.
const (
	MinMTU     = 576  // every IPv4 host takes this much (RFC 791 §3.1)
	MinMTUIPv6 = 1280 // RFC 8200 §5
	MaxMTU     = 65535
)

// maxNameLength is the kernel's limit on the name of a device.
const maxNameLength = 15

// Config describes a device as the kernel will see it.
type Config struct {
	// Name must not be in use. If it is empty the kernel picks one.
	Name string
	MTU  int
	// Addresses are given to the kernel, which routes their networks to the
	// device.
	Addresses []netip.Prefix
	// QueueLength is how many packets the kernel holds for a reader that is
	// late. Zero keeps the kernel's default.
	QueueLength int
}

// Validate reports a setting that the kernel would refuse or silently change.
func (c Config) Validate() error {
	if len(c.Name) > maxNameLength || c.Name == "." || c.Name == ".." || strings.ContainsFunc(c.Name, illegalInName) {
		return fmt.Errorf("%q cannot name a device: use up to %d letters, digits or hyphens", c.Name, maxNameLength)
	}
	if c.MTU < MinMTU || c.MTU > MaxMTU {
		return fmt.Errorf("an MTU of %d is out of range: use %d to %d", c.MTU, MinMTU, MaxMTU)
	}
	for _, address := range c.Addresses {
		if !address.IsValid() {
			return fmt.Errorf("device %s has an invalid address: give each an IP address and a prefix length", c.Name)
		}
		if address.Addr().Is6() && c.MTU < MinMTUIPv6 {
			return fmt.Errorf("an MTU of %d is too small for IPv6: use %d or more", c.MTU, MinMTUIPv6)
		}
	}
	return nil
}

func illegalInName(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune("/:%", r) }

// Device is an open TUN device. Each Read or Write moves one packet, and both
// are safe for concurrent use. Close unblocks Read and removes the device, as
// does the end of the process.
type Device struct {
	io.ReadWriteCloser
	name string
}

// Create makes a device in the calling thread's network namespace, and brings
// it up. The error matches os.ErrPermission if privilege is missing,
// os.ErrExist if the name is taken, and errors.ErrUnsupported outside Linux.
func Create(config Config) (*Device, error) {
	if err := config.Validate(); err != nil {
		return nil, err
	}
	return create(config)
}

// Name returns the kernel's name for the device.
func (d *Device) Name() string { return d.name }
