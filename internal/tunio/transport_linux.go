package tunio

import (
	"encoding/binary"
	"os"
	"sync"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// virtioHeader is struct virtio_net_hdr, which goes before each packet.
type virtioHeader [headerSize]byte

const headerSize = 10

// Where its fields are.
const (
	flagsAt          = 0
	burstTypeAt      = 1
	headerSizeAt     = 2
	segmentSizeAt    = 4
	checksumStartAt  = 6
	checksumOffsetAt = 8
)

func (h *virtioHeader) encode(o Offload) {
	h[flagsAt] = byte(o.Checksum)
	switch {
	case o.SegmentSize == 0:
		h[burstTypeAt] = unix.VIRTIO_NET_HDR_GSO_NONE
	case o.IPv6:
		h[burstTypeAt] = unix.VIRTIO_NET_HDR_GSO_TCPV6
	default:
		h[burstTypeAt] = unix.VIRTIO_NET_HDR_GSO_TCPV4
	}
	binary.NativeEndian.PutUint16(h[headerSizeAt:], o.HeaderSize)
	binary.NativeEndian.PutUint16(h[segmentSizeAt:], o.SegmentSize)
	binary.NativeEndian.PutUint16(h[checksumStartAt:], o.ChecksumStart)
	binary.NativeEndian.PutUint16(h[checksumOffsetAt:], o.ChecksumOffset)
}

func (h *virtioHeader) decode() Offload {
	return Offload{
		Checksum:       Checksum(h[flagsAt]) & (Partial | Verified),
		IPv6:           h[burstTypeAt] == unix.VIRTIO_NET_HDR_GSO_TCPV6,
		HeaderSize:     binary.NativeEndian.Uint16(h[headerSizeAt:]),
		SegmentSize:    binary.NativeEndian.Uint16(h[segmentSizeAt:]),
		ChecksumStart:  binary.NativeEndian.Uint16(h[checksumStartAt:]),
		ChecksumOffset: binary.NativeEndian.Uint16(h[checksumOffsetAt:]),
	}
}

// transport moves packets with one system call each, and no copy.
type transport struct {
	raw syscall.RawConn
	// framing is headerSize, or zero if packets have no virtioHeader.
	framing int
	reading *call
}

func (t *transport) useFile(file *os.File, framed bool) {
	t.raw, _ = file.SyscallConn() // fails only for a nil file
	t.reading = newCall()
	if framed {
		t.framing = headerSize
	}
}

// call is a readv or writev. Its functions are bound once, since a closure made
// for each packet would be allocated.
type call struct {
	header  virtioHeader
	vectors []unix.Iovec
	wait    bool
	size    int
	errno   unix.Errno

	read  func(fd uintptr) (done bool)
	write func(fd uintptr)
}

func newCall() *call {
	c := new(call)
	c.read = func(fd uintptr) bool {
		c.run(unix.SYS_READV, fd)
		return c.errno != unix.EAGAIN || !c.wait
	}
	c.write = func(fd uintptr) { c.run(unix.SYS_WRITEV, fd) }
	return c
}

var freeCalls = sync.Pool{New: func() any { return newCall() }}

func (c *call) prepare(framing int, parts ...[]byte) {
	c.vectors = c.vectors[:0]
	c.add(c.header[:framing])
	for _, part := range parts {
		c.add(part)
	}
}

func (c *call) add(part []byte) {
	if len(part) > 0 {
		vector := unix.Iovec{Base: &part[0]}
		vector.SetLen(len(part))
		c.vectors = append(c.vectors, vector)
	}
}

// run does not tell Go's scheduler of the call, which never blocks. A write runs
// the kernel's whole receive path, and that is long enough for the scheduler to
// wake another thread in our place.
func (c *call) run(trap, fd uintptr) {
	size, _, errno := unix.RawSyscall(trap, fd, uintptr(unsafe.Pointer(unsafe.SliceData(c.vectors))), uintptr(len(c.vectors)))
	c.size, c.errno = int(size), errno
}

// Receive reads one packet and returns its size. If there is none and wait is
// false, the size is zero. Only one goroutine may call it.
func (d *Device) Receive(packet []byte, wait bool) (int, Offload, error) {
	c := d.reading
	c.prepare(d.framing, packet)
	c.wait = wait
	switch err := d.raw.Read(c.read); {
	case err != nil:
		return 0, Offload{}, d.closedOr(err)
	case c.errno == unix.EAGAIN:
		return 0, Offload{}, nil
	case c.errno != 0:
		return 0, Offload{}, c.errno
	}
	return min(c.size-d.framing, len(packet)), c.header.decode(), nil
}

// Send writes the packet that parts make up. It is safe for concurrent use.
func (d *Device) Send(parts [][]byte, offload Offload) error {
	c := freeCalls.Get().(*call)
	defer freeCalls.Put(c)
	c.header.encode(offload)
	c.prepare(d.framing, parts...)
	// Unlike Write, Control lets other writers in meanwhile.
	if err := d.raw.Control(c.write); err != nil {
		return os.ErrClosed
	}
	if c.errno != 0 {
		return c.errno
	}
	return nil
}

// closedOr returns os.ErrClosed after Close, which a RawConn reports with an
// error that nothing matches.
func (t *transport) closedOr(err error) error {
	if t.raw.Control(func(uintptr) {}) != nil {
		return os.ErrClosed
	}
	return err
}
