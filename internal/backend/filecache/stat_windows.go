package filecache

import (
	"io/fs"
	"unsafe"

	"golang.org/x/sys/windows"
)

// basicInfo is FILE_BASIC_INFO.
type basicInfo struct {
	created, accessed, written, changed windows.Filetime
	_                                   uint64
}

// StampOf returns the stamp of the file at path.
func StampOf(path string) (Stamp, error) {
	name, err := windows.UTF16PtrFromString(path)
	if err != nil {
		return Stamp{}, err
	}

	// A handle that asks for no access to the data can be had even if a writer shares the file with no one.
	const share = windows.FILE_SHARE_READ | windows.FILE_SHARE_WRITE | windows.FILE_SHARE_DELETE
	handle, err := windows.CreateFile(name, 0, share, nil, windows.OPEN_EXISTING, 0, 0)
	if err != nil {
		return Stamp{}, err
	}
	defer func() { _ = windows.CloseHandle(handle) }()

	var file windows.ByHandleFileInformation
	if err := windows.GetFileInformationByHandle(handle, &file); err != nil {
		return Stamp{}, err
	}
	var times basicInfo
	err = windows.GetFileInformationByHandleEx(
		handle, windows.FileBasicInfo, (*byte)(unsafe.Pointer(&times)), uint32(unsafe.Sizeof(times)))

	return Stamp{
		Device:   uint64(file.VolumeSerialNumber),
		Inode:    uint64(file.FileIndexHigh)<<32 | uint64(file.FileIndexLow),
		Size:     int64(file.FileSizeHigh)<<32 | int64(file.FileSizeLow),
		Modified: times.written.Nanoseconds(),
		Changed:  times.changed.Nanoseconds(),
	}, err
}

// isPrivate reports true. On Windows the cache folder and the temporary one both lie in the user's own profile.
func isPrivate(fs.FileInfo) bool { return true }
