"""Four invented insurers' own exports, each in the words and formats of its market."""

# ruff: noqa: E501
import io
from datetime import date
from inspect import cleandoc

import polars as pl
import xlsxwriter


def _rows(text):
    return pl.read_csv(io.StringIO(cleandoc(text)), try_parse_dates=True)


def write_workbook(path, **sheets):
    """With a title above each table. A sheet's name has _ for a space."""
    with xlsxwriter.Workbook(path, {"default_date_format": "yyyy-mm-dd"}) as workbook:
        for name, rows in sheets.items():
            rows = _rows(rows) if isinstance(rows, str) else rows
            sheet = workbook.add_worksheet(name.replace("_", " "))
            for number, row in enumerate([["Prepared for the valuation"], [], rows.columns, *rows.rows()]):
                sheet.write_row(number, 0, row)
    return path


def _write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(cleandoc(text) + "\n", encoding="utf-8")


def _months(last):
    return pl.date_range(date(2025, 1, 1), date(2026, last, 1), "1mo", eager=True).to_list()


def _payments(last, *headers, group, amount):
    """In each month, one claim paid at once and one paid in the next month."""
    months = _months(last)
    rows = [
        (
            f"P{amount}{n}-{lag}",
            group,
            month.replace(day=14),
            months[n + lag].replace(day=20),
            amount + n + 0.25,
        )
        for n, month in enumerate(months)
        for lag in (0, 1)
        if n + lag < len(months)
    ]
    return pl.DataFrame(rows, schema=headers, orient="row")


def canadian(folder, month):
    """One workbook. By June a claimant has died, and a new plan is on sale."""
    later = month > 3
    folder.mkdir(parents=True, exist_ok=True)
    return write_workbook(
        folder / f"Qtr End Extract {date(2026, month, 1):%b %Y}.xlsx",
        Notes=pl.DataFrame({"Ask the claims department about anything here.": ["Figures are in dollars."]}),
        Disabled_Lives=f"""
            Clm No.,Contract,Certificate #,Member Name,M/F,Birthdate,Dis. Date,QP,Max Ben Period,Monthly Indemnity,CPP/QPP,WSIB Offset,Indexing %,Sts,Close Dt,Close Rsn
            A-71,G55,C90211,Aaa Bbb,F,1977-02-13,2023-05-17,120,Age 65,3100,700,200,3,ACT,,
            A-72,G55,C90377,Ccc Ddd,M,1969-08-21,2024-01-09,182,24 Mo,2400,0,,0,{"CLS,2026-05-04,Deceased" if later else "ACT,,"}
            A-73,G56,C90412,Eee Fff,M,1985-11-30,2026-01-12,120,5 yrs,4000,0,0,0,PEND,,""",
        EHC_Cheques=_payments(
            month, "Claim", "Contract", "Incurred", "Chq Dt", "Amt Pd", group="G55", amount=900
        ),
        Dental_Cheques=_payments(
            month, "Claim", "Contract", "DOS", "Chq Dt", "Amt Pd", group="G56", amount=400
        ),
        Contracts="""
            Contract,Employer,Coverage,Financial Arrangement,Inforce Premium
            G55,Mill,EHC,Refund Accounting,36000
            G55,Mill,LTD,Fully Pooled,24000
            G56,Mine,DENT,Non-Refund,12000
            G56,Mine,LTD,Non-Refund,18000""",
        Billed=pl.DataFrame(
            [
                row
                for when in _months(month)
                for row in (("G55", when, 3000, None, 2000, 5000), ("G56", when, None, 1000, 1500, 2500))
            ],
            schema=["Contract", "Period", "EHC", "Dental", "LTD", "Total"],
            orient="row",
        ),
        Refund_Accounting="""
            Contract,Last Accounting Date,Surplus (Deficit),CSR Balance,Opening Reserves,Retention (%),Interest Rate (%)
            G55,2025-12-31,-1500,2000,900,12,0.75""",
        Individual=f"""
            Pol No,Plan,Gender,Smoking,Birth Dt,Iss Dt,Face Amt,Pay Mode,Annualized Premium,Policy Status
            5001,Term 10,F,NS,1980-04-15,2021-06-18,250000,PAC,410.5,Inforce
            5002,T100,M,SM,1961-09-22,2004-02-20,50000,Annual,980,Inforce
            {"5003,Term 20,M,NS,1990-01-19,2026-04-23,500000,Semi-Annual,520,Inforce" * later}""".rstrip(),
    )


def american(folder):
    """A mainframe's files, in a folder with subfolders."""
    for year in (2025, 2026):
        paid = _payments(
            3, "CLM_NBR", "GRP_NBR", "SVC_FROM_DT", "PD_DT", "NET_PD_AMT", group="00731", amount=700
        )
        paid = paid.with_columns(LOB=pl.Series(["MED", "RX"] * paid.height)[: paid.height], BILLED_AMT=2000)
        (folder / "claims").mkdir(parents=True, exist_ok=True)
        paid.filter(pl.col("PD_DT").dt.year() == year).write_csv(
            folder / "claims" / f"CLMPD_{year}.txt", separator="|", date_format="%Y%m%d"
        )
    _write(
        folder / "DIS_OPEN_20260331.csv",
        """CLMNO,GRPNO,EE_ID,SSN,GNDR,BIRTH_DT,LOSS_DT,COV_TYPE,ELIM_DAYS,MAX_DUR,WKLY_BEN,WKLY_OFFSET,CLM_STAT
        8801,00731,E4410,900-11-2233,M,07/19/1972,03/22/2022,LTD,90,To Age 67,600,150,O
        8802,00731,E4523,900-44-5566,F,11/28/1988,01/15/2026,STD,30,52 wks,450,0,O""",
    )
    _write(
        folder / "Life_Waiver.csv",
        """CLMNO,GRPNO,EE_ID,GNDR,BIRTH_DT,LOSS_DT,ELIM_DAYS,TERM_AGE,FACE_AMT,CLM_STAT
        W1,00731,E4410,M,07/19/1972,03/22/2022,270,65,"$80,000.00",Approved""",
    )
    _write(
        folder / "enrollment.csv",
        """GRP_NBR,YRMO,MED_MBRS,RX_MBRS
        00731,202602,410,395
        00731,202603,415,398""",
    )
    _write(folder / "layout.pdf", "%PDF")
    return folder


def british(folder):
    _write(
        folder / "GIP claims in payment.csv",
        """Claim Ref,Scheme No,Member Ref,Surname,Sex,Date of Birth,Date of Incapacity,Deferred Period,Cease Age,Benefit p.a.,Escalation,Claim Status
        IP/1,S1,M771,Aaa,Male,23/04/1975,15/06/2021,26,65,"£30,000.00",RPI,In Payment
        IP/2,S1,M772,Bbb,Female,14/10/1982,19/09/2024,13,67,"£18,600.00",2.5%,In Payment
        IP/3,S2,M773,Ccc,Female,30/01/1990,17/12/2025,52,65,"£42,000.00",Level,Notified""",
    )
    write_workbook(
        folder / "Protection MPF.xlsx",
        Sheet1="""
            PolicyNumber,ProductCode,Sex,SmokerStatus,AgeAtEntry,CommencementDate,PolicyTermMonths,SumAssured,MonthlyPremium,PremFreq
            L100,LTA,M,N,35,2018-05-14,300,200000,18.5,Monthly
            L101,WOL,F,Y,58,2012-11-20,,15000,40,Half-yearly""",
    )
    return folder


def australian(folder):
    folder.mkdir(parents=True, exist_ok=True)
    _rows(
        """claim_number,fund_id,member_number,gender,dob,event_date,waiting_period,benefit_period,monthly_benefit,indexation,status
        301,F1,7700123,F,1979-03-18,2025-02-24,90 days,2 years,5200.0,0.03,Admitted
        302,F1,7700456,M,1966-12-15,2020-08-13,60 days,To age 65,7400.0,0.0,Admitted"""
    ).write_parquet(folder / "gsc_open_claims_2026q1.parquet")
    _rows(
        """claim_number,fund_id,member_number,cover_type,event_date,sum_insured,status
        401,F1,7700789,Death,2026-02-17,350000.0,Admitted
        402,F1,7700790,TPD,2025-07-21,220000.0,Under assessment"""
    ).write_parquet(folder / "outstanding_claims_2026q1.parquet")
    return folder
