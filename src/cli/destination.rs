//! What the name of an output leads to, and the temporary file that stands in for it until it is whole.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

/// Links that are followed from one name.
const LINKS: usize = 40;

#[derive(PartialEq, Eq)]
pub(super) enum Target {
    /// A file, which need not exist, with every link resolved. It is replaced whole.
    File(PathBuf),
    /// A device, a pipe, or an open file of another process. It is written through.
    Stream(PathBuf),
    /// An open file of this process, as `/dev/stdout` and `/dev/fd/3` are. It is written through, where it stands.
    #[cfg(unix)]
    Descriptor(std::os::fd::RawFd),
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

impl Target {
    /// Follows links one by one, since the last may dangle or stand for a descriptor.
    pub fn of(path: &Path) -> io::Result<Self> {
        let mut path = path.to_owned();
        for _ in 0..LINKS {
            let names_folder = path.is_dir() || path.to_string_lossy().ends_with(std::path::is_separator);
            let name = path.file_name().filter(|_| !names_folder).ok_or(io::ErrorKind::IsADirectory)?;
            let folder = fs::canonicalize(folder_of(&path))?;
            let resolved = folder.join(name);
            let kind = match fs::symlink_metadata(&resolved) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Self::File(resolved)),
                found => found?.file_type(),
            };
            #[cfg(unix)]
            if let Some(number) = name.to_str().and_then(|name| name.parse().ok())
                && fs::canonicalize("/dev/fd").is_ok_and(|descriptors| descriptors == folder)
            {
                return Ok(Self::Descriptor(number));
            }
            if kind.is_file() {
                return Ok(Self::File(resolved));
            }
            if !kind.is_symlink() || (folder.starts_with("/proc") && folder.ends_with("fd")) {
                return Ok(Self::Stream(resolved));
            }
            path = folder.join(fs::read_link(resolved)?);
        }
        Err(io::Error::other("its links go round in a loop"))
    }

    /// Fails if it could not be written, and leaves it as it is.
    pub fn check(&self) -> io::Result<()> {
        match self {
            // The reader of a pipe would take an opening and closing for the end of the output.
            Self::Stream(_) => Ok(()),
            _ => self.open()?.file().write(&[]).map(drop),
        }
    }

    pub fn open(&self) -> io::Result<Output> {
        Ok(match self {
            Self::File(path) => Output::Replacement(temporary_for(path)?, path.clone()),
            Self::Stream(path) => Output::Direct(File::options().append(true).open(path)?),
            #[cfg(unix)]
            Self::Descriptor(number) => {
                // SAFETY: it is listed as open, and it is borrowed only to be duplicated.
                let descriptor = unsafe { std::os::fd::BorrowedFd::borrow_raw(*number) };
                Output::Direct(descriptor.try_clone_to_owned()?.into())
            }
        })
    }
}

/// A hidden file beside `target`. If that exists, nobody else can read this one until it takes its place.
fn temporary_for(target: &Path) -> io::Result<NamedTempFile> {
    let mut options = File::options();
    options.write(true).create_new(true);
    if target.exists() {
        // Renaming would pass over the protection of a read-only file.
        if let Err(error) = File::options().write(true).open(target)
            && error.kind() == io::ErrorKind::PermissionDenied
        {
            return Err(error);
        }
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    }
    tempfile::Builder::new().prefix(".onestep-").make_in(folder_of(target), |path| {
        #[cfg(unix)]
        super::signals::remove_on_signal(path);
        options.open(path)
    })
}

/// A target that is open. Dropping a replacement leaves the older file as it was.
pub(super) enum Output {
    Direct(File),
    Replacement(NamedTempFile, PathBuf),
}

impl Output {
    pub fn file(&self) -> &File {
        match self {
            Self::Direct(file) => file,
            Self::Replacement(temporary, _) => temporary.as_file(),
        }
    }

    /// Puts a replacement in its place, with the permissions of the older file and, where allowed, its owners.
    pub fn finish(self) -> io::Result<()> {
        let Self::Replacement(temporary, target) = self else { return Ok(()) };
        let file = temporary.as_file();
        if let Ok(older) = fs::metadata(&target) {
            #[cfg(unix)]
            {
                use std::os::unix::fs::{MetadataExt, fchown};
                let _ = fchown(file, None, Some(older.gid())).and_then(|()| fchown(file, Some(older.uid()), None));
            }
            file.set_permissions(older.permissions())?;
        }
        file.sync_all()?;
        temporary.persist(target).map(drop).map_err(|failure| failure.error)
    }
}
