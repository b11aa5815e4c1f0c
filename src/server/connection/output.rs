//! Replies as messages.

use std::time::Instant;

use bytes::BytesMut;
use pgwire::messages::copy::{CopyData, CopyDone, CopyOutResponse};
use pgwire::messages::data::{DataRow, FieldDescription, RowDescription};
use pgwire::messages::extendedquery::PortalSuspended;
use pgwire::messages::response::{CommandComplete, EmptyQueryResponse};

use super::{Connection, Step};
use crate::server::error::{Error, Served};
use crate::server::session::{Outcome, Reply};
use crate::server::values::{CopyFormat, CopyWriter, Encoder, Format, Formats};
use crate::server::wire::Open;
use crate::sql::Output;

/// How many rows are sent between two looks at the clock.
const ROWS_PER_LOOK: u64 = 256;

impl Connection<'_> {
    pub(super) fn send_notices(&mut self) -> Open<()> {
        for notice in self.session.notices.drain(..) {
            self.wire.send(notice)?;
        }
        Ok(())
    }

    pub(super) fn send_outcome(&mut self, outcome: Outcome) -> Step {
        match outcome {
            Outcome::Empty => self.wire.send(EmptyQueryResponse::new())?,
            Outcome::Done(tag) => self.wire.send(CommandComplete::new(tag))?,
            Outcome::Copy(reply, format) => self.send_copy(reply, &format)?,
            Outcome::Rows(mut reply) => {
                let formats = Formats::all(reply.format);
                self.send_description(&reply.columns, &formats)?;
                self.send_rows(&mut reply, formats, None)?;
            }
        }
        Ok(())
    }

    pub(super) fn send_description(&mut self, columns: &[Output], formats: &Formats) -> Open<()> {
        // A column is traced to no table, and its type has no modifier.
        let field = |(at, Output { name, ty }): (usize, &Output)| {
            let name = name.replace('\0', "");
            FieldDescription::new(name, 0, 0, ty.oid(), ty.size(), -1, formats.of(at) as i16)
        };

        let fields = columns.iter().enumerate().map(field);
        self.wire.send(RowDescription::new(fields.collect()))
    }

    /// After `most` rows, the rest is left for another Execute.
    pub(super) fn send_rows(
        &mut self,
        reply: &mut Reply,
        formats: Formats,
        most: Option<u64>,
    ) -> Step {
        self.session.cancellation.arm(&reply.cancelled);
        let encoder = Encoder::new(&reply.columns, formats, self.session.environment());

        let mut sent = 0;
        while Some(sent) != most {
            let Some(row) = reply.next_row()? else {
                return Ok(self.wire.send(CommandComplete::new(reply.tag(sent)))?);
            };

            let mut fields = BytesMut::new();
            encoder.write(&row, &mut fields)?;
            self.wire.send(DataRow::new(fields, row.len() as i16))?;

            sent += 1;
            self.check_deadline(sent)?;
        }
        Ok(self.wire.send(PortalSuspended::new())?)
    }

    fn send_copy(&mut self, mut reply: Reply, format: &CopyFormat) -> Step {
        let writer = CopyWriter::new(format, &reply.columns, self.session.environment());
        let code = format.wire_format();
        let width = reply.columns.len();
        self.wire.send(CopyOutResponse::new(
            code as i8,
            width as i16,
            vec![code as i16; width],
        ))?;

        // Clients expect a line to a message, but the binary header together with the first row.
        let mut data = BytesMut::new();
        writer.header(&reply.columns, &mut data);
        if code == Format::Text {
            self.send_copy_data(&mut data)?;
        }

        let mut sent = 0;
        while let Some(row) = reply.next_row()? {
            writer.row(&row, &mut data)?;
            self.send_copy_data(&mut data)?;

            sent += 1;
            self.check_deadline(sent)?;
        }

        writer.trailer(&mut data);
        self.send_copy_data(&mut data)?;
        self.wire.send(CopyDone::new())?;
        Ok(self
            .wire
            .send(CommandComplete::new(format!("COPY {sent}")))?)
    }

    fn send_copy_data(&mut self, data: &mut BytesMut) -> Open<()> {
        if data.is_empty() {
            return Ok(());
        }
        self.wire.send(CopyData::new(data.split().freeze()))
    }

    /// The engine times its own work. This covers the time that it takes to send the rows.
    fn check_deadline(&self, sent: u64) -> Served<()> {
        let deadline = self.deadline.filter(|_| sent.is_multiple_of(ROWS_PER_LOOK));

        if deadline.is_some_and(|deadline| Instant::now() > deadline) {
            return Err(Error::new(
                "57014",
                "the statement ran for longer than statement_timeout",
            ));
        }
        Ok(())
    }
}
